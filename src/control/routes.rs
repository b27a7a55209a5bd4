//! The routes of the control API.

use std::sync::Arc;
use std::time::Duration;

use axum::http::{Method, StatusCode, Uri};
use axum::routing::get;
use axum::{Router, middleware};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::api::{Api, Call};
use super::guard::{Guard, protect};
use super::reply::{Refusal, fixed};
use super::{dashboard, events, metrics};
use crate::bus::{FaultKindInfo, FaultSpec};
use crate::error::{Error, Result};
use crate::load::{LoadSpec, builtin_names};
use crate::scenario::EventSpec;
use crate::time::Span;
use crate::{Control, Endpoint, Exchange, MeterInfo, Pin, Power, RegisterInfo};

const MAX_EXCHANGES: usize = 5000;

/// The simulator as a whole.
#[derive(Serialize, JsonSchema)]
struct Site {
    /// The scenario's title.
    title: Option<String>,
    /// metersim's version.
    version: &'static str,
    /// Whether changes need the bearer token.
    token_required: bool,
    /// Whether this request could have made a change.
    writable: bool,
    /// The names of the built-in loads.
    loads: Vec<&'static str>,
    /// The kinds of fault that can be injected.
    fault_kinds: Vec<FaultKindInfo>,
    /// The kinds of endpoint that a bus can have.
    endpoint_kinds: Vec<EndpointKind>,
}

#[derive(Serialize, JsonSchema)]
struct EndpointKind {
    /// Its key in a bus.
    kind: Endpoint,
    /// What to call it.
    title: &'static str,
    /// Whether it has an address, and not a path.
    network: bool,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct PowerChange {
    state: Power,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct ClockChange {
    /// Simulated seconds in a real one.
    speed: Option<f64>,
    paused: Option<bool>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Advance {
    by: Span,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct HistoryQuery {
    /// At most 1d, which is also the default.
    span: Option<Span>,
    /// At most 1000; 288 if left out.
    points: Option<usize>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct TrafficQuery {
    /// Gives the oldest exchanges after this id, in place of the newest.
    after: Option<u64>,
    /// At most 5000; 1000 if left out.
    limit: Option<usize>,
    /// Only this bus's.
    bus: Option<String>,
    /// Only this meter's.
    meter: Option<String>,
}

pub fn router(control: Control, guard: Arc<Guard>) -> Router {
    let mut api = Api::new(control.clone(), guard.clone());
    meters(&mut api);
    clock(&mut api);
    timeline(&mut api);
    wire(&mut api);
    let streams = events::Streams::new(control);
    api.route(Method::GET, "/events", "events", "Server-sent `state` and `traffic` events")
        .query::<events::Topics>()
        .serve_with(get(async move |uri: Uri| streams.open(&uri)));
    api.page("/metrics", metrics::MEDIA_TYPE, Box::new(|call| Ok(metrics::render(&call.control))));
    dashboard::add_to(api.finish())
        .route("/healthz", fixed("text/plain; charset=utf-8", b"ok\n"))
        .fallback(async || {
            Refusal::new(StatusCode::NOT_FOUND, "there is no such route; /openapi.json lists them")
        })
        .method_not_allowed_fallback(async || {
            Refusal::new(StatusCode::METHOD_NOT_ALLOWED, "this route does not take that method")
        })
        .layer(middleware::from_fn_with_state(guard, protect))
}

fn meters(api: &mut Api) {
    fn summary(call: &Call) -> Result<MeterInfo> {
        Ok(call.control.meter(call.path("name"))?.info)
    }
    fn register(call: &Call) -> Result<RegisterInfo> {
        let found = call.control.meter(call.path("name"))?.register(call.path("register")).cloned();
        found.ok_or_else(|| Error::not_found("there is no such register"))
    }
    const PIN: &str = "/meters/{name}/pins/{register}";

    api.route(
        Method::GET,
        "/site",
        "site",
        "The title, version, built-in loads, and kinds of fault and endpoint",
    )
    .serve(|call| {
        Ok(Site {
            title: call.control.title().map(str::to_owned),
            version: env!("CARGO_PKG_VERSION"),
            token_required: call.guard.token().is_some(),
            writable: call.guard.allows_changes(&call.head.headers),
            loads: builtin_names().collect(),
            fault_kinds: FaultKindInfo::all(),
            endpoint_kinds: Endpoint::ALL
                .map(|kind| EndpointKind { kind, title: kind.title(), network: kind.is_network() })
                .into(),
        })
    });
    api.route(Method::GET, "/meters", "meters", "Every meter at a glance")
        .serve(|call| Ok(call.control.meters()));
    api.route(
        Method::GET,
        "/meters/{name}",
        "meter",
        "State, settings, each register decoded, and the true values",
    )
    .serve(|call| call.control.meter(call.path("name")));
    api.route(
        Method::GET,
        "/meters/{name}/history",
        "history",
        "The true load over the recent past",
    )
    .query::<HistoryQuery>()
    .serve(|call| {
        let HistoryQuery { span, points } = call.query()?;
        call.control.history(
            call.path("name"),
            span.map_or(Duration::from_secs(86_400), |span| span.0),
            points.unwrap_or(288),
        )
    });
    api.route(Method::PUT, "/meters/{name}/load", "setLoad", "Replace the load")
        .body::<LoadSpec>()
        .serve(|call| {
            call.control.set_load(call.path("name"), call.body.clone())?;
            summary(&call)
        });
    api.route(Method::PUT, PIN, "pin", "Fix what one register reads").body::<Pin>().serve(|call| {
        if call.body.as_object().is_none_or(|keys| keys.len() != 1) {
            return Err(Error::invalid(
                "give exactly one of `value`, `words` and `text`, such as {\"value\": 230.2}",
            ));
        }
        call.control.pin(call.path("name"), call.path("register"), call.json()?)?;
        register(&call)
    });
    api.route(Method::DELETE, PIN, "unpin", "Let a pinned register go").serve(|call| {
        call.control.unpin(call.path("name"), call.path("register"))?;
        register(&call)
    });
    api.route(
        Method::POST,
        "/meters/{name}/power",
        "power",
        "Switch the meter off, on, or off and on",
    )
    .body::<PowerChange>()
    .serve(|call| {
        call.control.power(call.path("name"), call.json::<PowerChange>()?.state)?;
        summary(&call)
    });
}

fn clock(api: &mut Api) {
    api.route(Method::GET, "/clock", "clock", "The simulated clock")
        .serve(|call| Ok(call.control.clock()));
    api.route(Method::PATCH, "/clock", "setClock", "Change the speed, or pause")
        .body::<ClockChange>()
        .serve(|call| {
            let ClockChange { speed, paused } = call.json()?;
            // In this order no simulated time slips by at the new speed before a pause, or at the old one after.
            let speed = speed.map(crate::clock::check_speed).transpose().map_err(Error::invalid)?;
            if paused == Some(true) {
                call.control.set_paused(true);
            }
            speed.map(|speed| call.control.set_speed(speed)).transpose()?;
            if paused == Some(false) {
                call.control.set_paused(false);
            }
            Ok(call.control.clock())
        });
    api.route(
        Method::POST,
        "/clock/advance",
        "advance",
        "Move the clock on; answers once the time has passed",
    )
    .body::<Advance>()
    .serve(|call| {
        call.control.advance(call.json::<Advance>()?.by.0)?;
        Ok(call.control.clock())
    });
    api.route(
        Method::POST,
        "/reset",
        "reset",
        "Go back to the scenario's start, with endpoints left open",
    )
    .serve(|call| {
        call.control.reset()?;
        Ok(call.control.clock())
    });
}

fn timeline(api: &mut Api) {
    api.route(Method::POST, "/timeline", "trigger", "Apply an event; its `at` counts from now")
        .body::<EventSpec>()
        .serve(|call| {
            call.control.trigger(call.body)?;
            Ok(call.control.clock())
        });
    api.route(Method::GET, "/buttons", "buttons", "The scenario's buttons")
        .serve(|call| Ok(call.control.buttons()));
    api.route(Method::POST, "/buttons/{name}", "press", "Press a button").serve(|call| {
        call.control.press(call.path("name"))?;
        Ok(call.control.buttons())
    });
    api.route(Method::GET, "/faults", "faults", "The injected faults")
        .serve(|call| Ok(call.control.faults()));
    api.route(Method::POST, "/faults", "addFault", "Inject a fault")
        .body::<FaultSpec>()
        .serve(|call| call.control.add_fault(call.body));
    api.route(Method::DELETE, "/faults", "clearFaults", "Remove every fault").serve(|call| {
        call.control.clear_faults();
        Ok(call.control.faults())
    });
    api.route(Method::DELETE, "/faults/{id}", "removeFault", "Remove one fault").serve(|call| {
        call.control.remove_fault(
            call.path("id")
                .parse()
                .map_err(|_| Error::not_found("a fault's id is a whole number"))?,
        )?;
        Ok(call.control.faults())
    });
}

fn wire(api: &mut Api) {
    api.route(Method::GET, "/buses", "buses", "Each bus's endpoints, settings and counts")
        .serve(|call| Ok(call.control.buses()));
    api.route(Method::GET, "/findings", "findings", "The master's mistakes")
        .serve(|call| Ok(call.control.findings()));
    api.route(Method::POST, "/drain", "drain", "The findings, once all that was sent is judged")
        .serve(|call| {
            call.control.drain_buses();
            Ok(call.control.findings())
        });
    api.route(Method::GET, "/hints", "hints", "What may be a mistake, but cannot be proved")
        .serve(|call| Ok(call.control.hints()));
    api.route(Method::GET, "/traffic", "traffic", "Recent exchanges, decoded, oldest first")
        .query::<TrafficQuery>()
        .serve(traffic);
}

fn traffic(call: Call) -> Result<Vec<Exchange>> {
    let TrafficQuery { after, limit, bus, meter } = call.query()?;
    let limit = limit.unwrap_or(1000);
    if limit > MAX_EXCHANGES {
        return Err(Error::invalid(format!("`limit` is at most {MAX_EXCHANGES}")));
    }
    if bus.is_none() && meter.is_none() {
        return Ok(call.control.traffic(after, limit).exchanges);
    }
    // A misspelt name must not pass for a meter that nobody asked anything.
    meter.as_deref().map(|meter| call.control.meter(meter)).transpose()?;
    if let Some(bus) = bus
        .as_ref()
        .filter(|name| call.control.endpoints().buses.iter().all(|bus| bus.name != **name))
    {
        return Err(Error::not_found(format!("there is no bus named `{bus}`")));
    }
    let wanted = |exchange: &Exchange| {
        bus.as_ref().is_none_or(|bus| exchange.bus == *bus)
            && (meter.is_none() || exchange.meter == meter)
    };
    let (newest, mut cursor, mut found) =
        (call.control.traffic(None, 0).last_id, after.unwrap_or(0), Vec::new());
    while cursor < newest && (after.is_none() || found.len() < limit) {
        let page = call.control.traffic(Some(cursor), 1000);
        cursor = page.last_id;
        found.extend(page.exchanges.into_iter().filter(wanted));
        if after.is_none() {
            found.drain(..found.len().saturating_sub(limit));
        }
    }
    found.truncate(limit);
    Ok(found)
}
