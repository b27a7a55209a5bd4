//! The dashboard's files, built into the binary.

use axum::Router;
use axum::http::header::CONTENT_TYPE;
use axum::response::Html;
use axum::routing::get;

/// Pairs each path under `dashboard/` with the file's text.
macro_rules! embed {
    ($($path:literal,)*) => {
        &[$(($path, include_str!(concat!("../../dashboard/", $path)))),*]
    };
}

const PAGE: &str = include_str!("../../dashboard/index.html");
const ASSETS: &[(&str, &str)] = embed![
    "css/bus.css",
    "css/meter.css",
    "css/overview.css",
    "css/shell.css",
    "css/theme.css",
    "css/widgets.css",
    "favicon.svg",
    "js/bus/exchange.js",
    "js/bus/findings.js",
    "js/bus/traffic.js",
    "js/bus/usage.js",
    "js/bus/view.js",
    "js/controls/clock.js",
    "js/controls/events.js",
    "js/controls/faults.js",
    "js/controls/view.js",
    "js/core/activity.js",
    "js/core/api.js",
    "js/core/dom.js",
    "js/core/format.js",
    "js/core/live.js",
    "js/core/routes.js",
    "js/core/storage.js",
    "js/core/time.js",
    "js/main.js",
    "js/meter/list.js",
    "js/meter/load.js",
    "js/meter/panel.js",
    "js/meter/phasor.js",
    "js/meter/pin.js",
    "js/meter/quirks.js",
    "js/meter/registers.js",
    "js/meter/segments.js",
    "js/meter/settings.js",
    "js/meter/spectrum.js",
    "js/meter/trends.js",
    "js/meter/view.js",
    "js/overview/day.js",
    "js/overview/flow.js",
    "js/overview/hub.js",
    "js/overview/node.js",
    "js/overview/sky.js",
    "js/overview/story.js",
    "js/overview/ticker.js",
    "js/overview/tiles.js",
    "js/overview/topology.js",
    "js/overview/view.js",
    "js/overview/wires.js",
    "js/shell/header.js",
    "js/shell/kiosk.js",
    "js/shell/notices.js",
    "js/shell/router.js",
    "js/shell/theme.js",
    "js/widgets/actions.js",
    "js/widgets/chart.js",
    "js/widgets/history.js",
    "js/widgets/icons.js",
    "js/widgets/inputs.js",
    "js/widgets/layout.js",
    "js/widgets/scale.js",
    "js/widgets/toast.js",
];

pub fn routes<S: Clone + Send + Sync + 'static>() -> Router<S> {
    let page = Router::new().route("/", get(async || Html(PAGE)));
    ASSETS.iter().fold(page, |router, &(path, text)| {
        let serve = move || async move { ([(CONTENT_TYPE, media_type(path))], text) };
        router.route(&format!("/assets/{path}"), get(serve))
    })
}

fn media_type(path: &str) -> &'static str {
    match path.rsplit('.').next() {
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    }
}

#[cfg(test)]
mod tests {
    use std::path::{Path, PathBuf};

    use super::ASSETS;

    fn files_under(path: PathBuf) -> Vec<PathBuf> {
        match path.read_dir() {
            Ok(entries) => entries.flat_map(|entry| files_under(entry.unwrap().path())).collect(),
            Err(_) => vec![path],
        }
    }

    #[test]
    fn every_script_and_style_sheet_is_embedded() {
        let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("dashboard");
        let missing: Vec<_> = (["css", "js"].iter())
            .flat_map(|folder| files_under(root.join(folder)))
            .filter(|file| file.extension().is_some_and(|kind| kind == "css" || kind == "js"))
            .filter(|file| !ASSETS.iter().any(|(path, _)| root.join(path) == *file))
            .collect();
        assert!(missing.is_empty(), "add to ASSETS: {missing:?}");
    }
}
