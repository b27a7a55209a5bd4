//! The dashboard's files, built into the binary.

use axum::Router;
use axum::response::Redirect;
use axum::routing::get;

pub fn routes<S: Clone + Send + Sync + 'static>() -> Router<S> {
    Router::new().route("/", get(async || Redirect::temporary("/openapi.json")))
}
