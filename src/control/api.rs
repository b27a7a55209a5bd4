//! Declares each route once, as both its handler and its entry in the OpenAPI document.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::{Body, to_bytes};
use axum::extract::{FromRequestParts, Query, RawPathParams, Request};
use axum::http::request::Parts;
use axum::http::{Method, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodFilter, MethodRouter, on};
use schemars::{JsonSchema, SchemaGenerator};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::guard::Guard;
use super::openapi::{self, Operation};
use super::reply::{Refusal, blocking};
use crate::error::{Error, Result};
use crate::input::{Document, Problems, text};
use crate::simulator::Control;

const PREFIX: &str = "/api/v1";
const JSON: &str = "application/json";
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
        .map_err(|rejection| Error::invalid(rejection.body_text()))
}

pub struct Api {
    control: Control,
    guard: Arc<Guard>,
    router: Router,
    operations: Vec<Operation>,
}

/// A route that is being described.
#[must_use]
pub struct Route<'a> {
    api: &'a mut Api,
    operation: Operation,
}

/// Gives the text of the answer. It is boxed so that axum's code is compiled once for all routes.
type Respond = Box<dyn Fn(Call) -> Result<String> + Send + Sync>;

struct Handler {
    control: Control,
    guard: Arc<Guard>,
    takes_body: bool,
    media_type: &'static str,
    respond: Respond,
}

impl Api {
    pub fn new(control: Control, guard: Arc<Guard>) -> Self {
        Self { control, guard, router: Router::new(), operations: Vec::new() }
    }

    pub fn route(
        &mut self,
        method: Method,
        path: &str,
        id: &'static str,
        summary: &'static str,
    ) -> Route<'_> {
        let path = format!("{PREFIX}{path}");
        let operation =
            Operation { method, path, id, summary, query: None, body: None, answer: None };
        Route { api: self, operation }
    }

    /// Serves a GET that the document does not list.
    pub fn page(&mut self, path: &str, media_type: &'static str, respond: Respond) {
        self.add(path, self.handler(MethodFilter::GET, false, media_type, respond));
    }

    /// Adds the document, at `/openapi.json`.
    pub fn finish(mut self) -> Router {
        let operations = std::mem::take(&mut self.operations);
        let document = move |call: Call| {
            to_json(&openapi::document(&operations, call.guard.token().is_some()))
        };
        self.page("/openapi.json", JSON, Box::new(document));
        self.router
    }

    fn handler(
        &self,
        method: MethodFilter,
        takes_body: bool,
        media_type: &'static str,
        respond: Respond,
    ) -> MethodRouter {
        let (control, guard) = (self.control.clone(), self.guard.clone());
        let handler = Arc::new(Handler { control, guard, takes_body, media_type, respond });
        on(method, move |request: Request| handler.dispatch(request))
    }

    fn add(&mut self, path: &str, handler: MethodRouter) {
        self.router = std::mem::take(&mut self.router).route(path, handler);
    }
}

impl Route<'_> {
    pub fn query<T: JsonSchema>(mut self) -> Self {
        self.operation.query = Some(T::json_schema);
        self
    }

    pub fn body<T: JsonSchema>(mut self) -> Self {
        self.operation.body = Some(SchemaGenerator::subschema_for::<T>);
        self
    }

    /// Answers with JSON.
    pub fn serve<T: Serialize + JsonSchema + 'static>(mut self, handle: fn(Call) -> Result<T>) {
        self.operation.answer = Some(SchemaGenerator::subschema_for::<T>);
        self.serve_json(Box::new(move |call| to_json(&handle(call)?)));
    }

    fn serve_json(self, respond: Respond) {
        let Operation { method, body, .. } = &self.operation;
        let method = MethodFilter::try_from(method.clone()).unwrap_or(MethodFilter::GET);
        let handler = self.api.handler(method, body.is_some(), JSON, respond);
        self.serve_with(handler);
    }

    pub fn serve_with(self, handler: MethodRouter) {
        self.api.add(&self.operation.path, handler);
        self.api.operations.push(self.operation);
    }
}

impl Handler {
    async fn dispatch(self: Arc<Self>, request: Request) -> Result<Response, Refusal> {
        let (mut head, body) = request.into_parts();
        let path = RawPathParams::from_request_parts(&mut head, &())
            .await
            .map_err(|rejection| Refusal::bad_request(rejection.body_text()))?;
        let path = path.iter().map(|(name, value)| (name.to_owned(), value.to_owned())).collect();
        let body = if self.takes_body { read_json(body).await? } else { Value::Null };
        let (control, guard) = (self.control.clone(), self.guard.clone());
        let headers = [(header::CONTENT_TYPE, self.media_type)];
        let text = blocking(move || (self.respond)(Call { control, guard, head, body, path }));
        Ok((headers, text.await??).into_response())
    }
}

fn to_json(answer: &impl Serialize) -> Result<String> {
    serde_json::to_string(answer).map_err(|error| Error::failed("cannot write the answer", error))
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
