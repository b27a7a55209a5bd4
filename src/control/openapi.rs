//! The OpenAPI document. It is made when it is asked for, as most runs never do.

use axum::http::Method;
use schemars::generate::SchemaSettings;
use schemars::{Schema, SchemaGenerator};
use serde_json::{Value, json};

use super::reply::Refusal;

type Describe = fn(&mut SchemaGenerator) -> Schema;

/// What the document says of one route.
pub struct Operation {
    pub method: Method,
    pub path: String,
    pub id: &'static str,
    pub summary: &'static str,
    pub query: Option<Describe>,
    pub body: Option<Describe>,
    /// `None` for a stream of events.
    pub answer: Option<Describe>,
}

pub fn document(operations: &[Operation], changes_need_token: bool) -> Value {
    let settings = SchemaSettings::draft2020_12()
        .with(|settings| settings.definitions_path = "/components/schemas".into());
    let (mut inputs, mut outputs) =
        (settings.clone().into_generator(), settings.for_serialize().into_generator());
    let mut paths = json!({});
    for operation in operations {
        let refusal = as_json(outputs.subschema_for::<Refusal>());
        let mut entry = json!({
            "operationId": operation.id,
            "summary": operation.summary,
            "parameters": operation.parameters(&mut inputs),
            "responses": {"4XX": {"description": "Refused, with the cause", "content": refusal}},
        });
        if changes_need_token && !operation.method.is_safe() {
            entry["security"] = json!([{"token": []}]);
        }
        if let Some(body) = operation.body {
            entry["requestBody"] = json!({"required": true, "content": as_json(body(&mut inputs))});
        }
        let content = match operation.answer {
            Some(answer) => as_json(answer(&mut outputs)),
            None => json!({"text/event-stream": {}}),
        };
        entry["responses"]["200"] = json!({"description": "Done", "content": content});
        paths[&operation.path][operation.method.as_str().to_lowercase()] = entry;
    }
    let mut schemas = outputs.take_definitions(true);
    schemas.extend(inputs.take_definitions(true));
    json!({
        "openapi": "3.1.0",
        "info": {"title": "metersim control API", "version": env!("CARGO_PKG_VERSION")},
        "paths": paths,
        "components": {"schemas": schemas, "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}},
    })
}

fn as_json(schema: Schema) -> Value {
    json!({"application/json": {"schema": schema}})
}

impl Operation {
    fn parameters(&self, inputs: &mut SchemaGenerator) -> Vec<Value> {
        let mut parameters: Vec<Value> = (self.path.split('/'))
            .filter_map(|part| part.strip_prefix('{')?.strip_suffix('}'))
            .map(|name| json!({"name": name, "in": "path", "required": true, "schema": {"type": "string", "minLength": 1}}))
            .collect();
        if let Some(query) = self.query {
            let schema = query(inputs);
            let fields = schema.get("properties").and_then(Value::as_object).into_iter().flatten();
            parameters.extend(
                fields.map(|(name, schema)| json!({"name": name, "in": "query", "schema": schema})),
            );
        }
        parameters
    }
}
