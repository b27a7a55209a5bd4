//! Declares each route once, as both its handler and its entry in the OpenAPI document.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, to_bytes};
use axum::extract::{FromRequestParts, Query, RawPathParams, Request};
use axum::http::request::Parts;
use axum::http::{Method, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodFilter, on};
use axum::{Json, Router};
use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, SchemaGenerator};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};

use super::guard::Guard;
use super::reply::{Refusal, blocking};
use crate::error::Result;
use crate::input::{Document, Problems, text};
use crate::simulator::Control;

pub const PREFIX: &str = "/api/v1";
const MAX_BODY_BYTES: usize = 64 << 10;
const BODY_TIMEOUT: Duration = Duration::from_secs(10);

/// One request, with its body parsed as JSON.
pub struct Call {
    pub control: Control,
    pub guard: Arc<Guard>,
    pub head: Parts,
    pub body: Value,
    path: HashMap<String, String>,
}

impl Call {
    /// A `{name}` in the route's path.
    pub fn path(&self, name: &str) -> &str {
        self.path.get(name).map_or("", String::as_str)
    }

    pub fn query<T: DeserializeOwned>(&self) -> Result<T> {
        query(&self.head.uri)
    }

    pub fn json<T: DeserializeOwned>(&self) -> Result<T> {
        let mut problems = Problems::default();
        let parsed = Document::from_json(self.body.clone()).parse(&mut problems);
        problems.finish(parsed.map(|(value, _)| value))
    }
}

pub fn query<T: DeserializeOwned>(uri: &axum::http::Uri) -> Result<T> {
    Query::try_from_uri(uri)
        .map(|query| query.0)
        .map_err(|rejection| crate::Error::invalid(rejection.body_text()))
}

pub struct Api {
    control: Control,
    guard: Arc<Guard>,
    pub router: Router,
    paths: Value,
    inputs: SchemaGenerator,
    outputs: SchemaGenerator,
}

/// A route that is being described.
#[must_use]
pub struct Route<'a> {
    api: &'a mut Api,
    method: Method,
    path: String,
    operation: Value,
}

impl Api {
    pub fn new(control: Control, guard: Arc<Guard>) -> Self {
        let settings = SchemaSettings::draft2020_12()
            .with(|settings| settings.definitions_path = "/components/schemas".into());
        let (inputs, outputs) =
            (settings.clone().into_generator(), settings.for_serialize().into_generator());
        Self { control, guard, router: Router::new(), paths: json!({}), inputs, outputs }
    }

    pub fn route(&mut self, method: Method, path: &str, id: &str, summary: &str) -> Route<'_> {
        let parameters: Vec<Value> = (path.split('/'))
            .filter_map(|part| part.strip_prefix('{')?.strip_suffix('}'))
            .map(|name| json!({"name": name, "in": "path", "required": true, "schema": {"type": "string", "minLength": 1}}))
            .collect();
        let refusal =
            json!({"application/json": {"schema": self.outputs.subschema_for::<Refusal>()}});
        let mut operation = json!({
            "operationId": id,
            "summary": summary,
            "parameters": parameters,
            "responses": {"4XX": {"description": "Refused, with the cause", "content": refusal}},
        });
        if !method.is_safe() && self.guard.token().is_some() {
            operation["security"] = json!([{"token": []}]);
        }
        Route { api: self, method, path: format!("{PREFIX}{path}"), operation }
    }

    pub fn document(&mut self) -> Value {
        let mut schemas: Map<String, Value> = self.outputs.take_definitions(true);
        schemas.extend(self.inputs.take_definitions(true));
        json!({
            "openapi": "3.1.0",
            "info": {"title": "metersim control API", "version": env!("CARGO_PKG_VERSION")},
            "paths": self.paths,
            "components": {"schemas": schemas, "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}},
        })
    }
}

impl Route<'_> {
    pub fn query<T: JsonSchema>(mut self) -> Self {
        let schema = T::json_schema(&mut self.api.inputs);
        let fields = schema.get("properties").and_then(Value::as_object).into_iter().flatten();
        if let Some(parameters) = self.operation["parameters"].as_array_mut() {
            parameters.extend(
                fields.map(|(name, schema)| json!({"name": name, "in": "query", "schema": schema})),
            );
        }
        self
    }

    pub fn body<T: JsonSchema>(mut self) -> Self {
        let schema = self.api.inputs.subschema_for::<T>();
        self.operation["requestBody"] =
            json!({"required": true, "content": {"application/json": {"schema": schema}}});
        self
    }

    /// Answers with JSON.
    pub fn serve<T: Serialize + JsonSchema + 'static>(self, handle: fn(Call) -> Result<T>) {
        let content =
            json!({"application/json": {"schema": self.api.outputs.subschema_for::<T>()}});
        let (control, guard) = (self.api.control.clone(), self.api.guard.clone());
        let takes_body = self.operation.get("requestBody").is_some();
        let respond: Respond = Arc::new(move |call| Ok(Json(handle(call)?).into_response()));
        self.serve_with(content, move |request| {
            dispatch(control.clone(), guard.clone(), takes_body, respond.clone(), request)
        });
    }

    /// `content` is the OpenAPI description of the answer.
    pub fn serve_with<F>(
        mut self,
        content: Value,
        handle: impl Fn(Request) -> F + Clone + Send + Sync + 'static,
    ) where
        F: Future<Output = Result<Response, Refusal>> + Send + 'static,
    {
        self.operation["responses"]["200"] = json!({"description": "Done", "content": content});
        self.api.paths[&self.path][self.method.as_str().to_lowercase()] = self.operation;
        let filter = MethodFilter::try_from(self.method).unwrap_or(MethodFilter::GET);
        self.api.router = std::mem::take(&mut self.api.router)
            .route(&self.path, on(filter, move |request: Request| handle(request)));
    }
}

type Respond = Arc<dyn Fn(Call) -> Result<Response> + Send + Sync>;

async fn dispatch(
    control: Control,
    guard: Arc<Guard>,
    takes_body: bool,
    respond: Respond,
    request: Request,
) -> Result<Response, Refusal> {
    let (mut head, body) = request.into_parts();
    let path = RawPathParams::from_request_parts(&mut head, &())
        .await
        .map_err(|rejection| Refusal::bad_request(rejection.body_text()))?;
    let path = path.iter().map(|(name, value)| (name.to_owned(), value.to_owned())).collect();
    let body = if takes_body { read_json(body).await? } else { Value::Null };
    Ok(blocking(move || respond(Call { control, guard, head, body, path })).await??)
}

/// The content type is not checked, so that a plain `curl -d` works.
async fn read_json(body: Body) -> Result<Value, Refusal> {
    let bytes = tokio::time::timeout(BODY_TIMEOUT, to_bytes(body, MAX_BODY_BYTES))
        .await
        .map_err(|_| {
            Refusal::new(StatusCode::REQUEST_TIMEOUT, "the body took longer than the limit of 10 s")
        })?
        .map_err(|_| {
            Refusal::new(
                StatusCode::PAYLOAD_TOO_LARGE,
                "the body is cut short, or larger than the limit of 64 KiB",
            )
        })?;
    let text = text::decode(&bytes, None)
        .map_err(|why| Refusal::bad_request(format!("the body {why}")))?;
    serde_json::from_str(&text)
        .map_err(|error| Refusal::bad_request(format!("the body is not JSON: {error}")))
}
