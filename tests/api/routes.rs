//! Each route's effect, seen through a Modbus client.

use std::io::{BufRead, BufReader};

use metersim::{Simulator, json};
use serde_json::Value;

use crate::http::{Api, serve};
use crate::support::{Client, Link, assert_near, eventually, float_words, read_pdu, still};

const SITE: &str = r#"
[[bus]]
meter = [
  { name = "grid", profile = "hiq-pm3", load = { current = 10 } },
  { name = "a \"b\"/c", profile = "veris-h8036", load = { current = 20 } },
]

[[button]]
label = "Plug in"
event = [{ kind = "load", meter = "grid", load = { current = 16 }, duration = "1h" }]

[[button]]
label = "Cloud"
event = [{ kind = "scale", level = 0.5, duration = "10m" }]
"#;

fn site() -> (Simulator, Api, Client) {
    let (sim, api) = serve(still().scenario_text(SITE));
    let client = Client::new(&sim, Link::Tcp);
    (sim, api, client)
}

#[test]
fn a_meter_shows_its_registers_beside_the_true_values() {
    let (_sim, api, mut client) = site();
    assert_eq!(api.ok("GET /meters", "")[0]["power"], 6900.0);
    client.write_float(1, 0x18, 1000.0).unwrap();
    client.write_float(1, 0x3E, 2.0).unwrap();
    let grid = api.ok("GET /meters/grid", "");
    let current = &grid["registers"][3];
    assert_eq!(
        (&current["name"], &current["number"], &current["address"]),
        (&json!("current_l1"), &json!("30007"), &json!(6))
    );
    assert_eq!((&current["value"], &current["words"]), (&json!(20.0), &json!(float_words(20.0))));
    assert_near(grid["truth"]["current_l1"].as_f64().unwrap(), 10.0, 1e-12);
    assert_eq!(grid["locked"], false);
    assert_eq!(api.ok("GET /meters/a%20%22b%22%2Fc", "")["unit"], 2);
}

#[test]
fn a_new_load_is_read_at_once_while_paused() {
    let (_sim, api, mut client) = site();
    assert_eq!(client.float(1, 4, 6), 10.0);
    api.ok("PUT /meters/grid/load", r#"{"current": [1, 2, 3]}"#);
    assert_eq!(client.float(1, 4, 0x30), 6.0);
    api.ok("PUT /meters/grid/load", r#""idle""#);
    assert_eq!(client.float(1, 4, 0x30), 0.0);
    assert_eq!(api.ok("GET /meters/grid", "")["load"], "idle");
}

#[test]
fn a_pin_fixes_one_register_until_it_is_removed() {
    let (_sim, api, mut client) = site();
    api.ok("PUT /meters/grid/pins/voltage_l1", r#"{"value": 230.2}"#);
    assert_eq!(client.read(1, 4, 0, 4), Ok(vec![0x4366, 0x3333, 0x4366, 0]));
    api.ok("PUT /meters/grid/pins/voltage_l1", r#"{"words": [17254, 13108]}"#);
    assert_eq!(client.read(1, 4, 0, 2), Ok(vec![0x4366, 0x3334]));
    api.ok("DELETE /meters/grid/pins/voltage_l1", "");
    assert_eq!(client.float(1, 4, 0), 230.0);
}

#[test]
fn a_month_is_billed_and_a_meter_that_is_off_counts_nothing() {
    let (_sim, api, mut client) = site();
    assert_eq!(
        api.ok("POST /clock/advance", r#"{"by": "30d"}"#)["time"],
        "2026-07-15T12:00:00.000+00:00"
    );
    assert_eq!(client.float(1, 4, 0x48), 4968.0);
    assert_eq!(api.ok("POST /meters/grid/power", r#"{"state": "off"}"#)["powered"], false);
    client.expect_silence(1, &read_pdu(4, 0, 2));
    api.ok("POST /clock/advance", r#"{"by": "1d"}"#);
    api.ok("POST /meters/grid/power", r#"{"state": "on"}"#);
    assert_eq!(client.float(1, 4, 0x48), 4968.0);
    assert_eq!(api.ok("GET /findings", ""), json!([]));
}

#[test]
fn the_clock_runs_once_it_is_unpaused() {
    let (_sim, api, mut client) = site();
    api.refuses("PATCH /clock", r#"{"speed": 0, "paused": false}"#, 400, "speed");
    assert_eq!(api.ok("GET /clock", "")["paused"], true);
    assert_eq!(api.ok("PATCH /clock", r#"{"speed": 3600, "paused": false}"#)["speed"], 3600.0);
    eventually("energy", || (client.float(1, 4, 0x48) > 0.1).then_some(()));
}

#[test]
fn a_fault_fires_as_often_as_asked_and_can_be_removed() {
    let (_sim, api, mut client) = site();
    api.ok("POST /faults", r#"{"kind": "exception", "code": 6, "meter": "grid", "times": 1}"#);
    assert_eq!([(); 2].map(|()| client.read(1, 4, 0, 2).err()), [Some(6), None]);
    let id = api.ok("POST /faults", r#"{"kind": "silence"}"#)["id"].clone();
    client.expect_silence(1, &read_pdu(4, 0, 2));
    let left = api.ok(&format!("DELETE /faults/{id}"), "");
    assert_eq!(
        (&left[0]["fired"], &left[0]["active"], left.get(1)),
        (&json!(1), &json!(false), None)
    );
    assert_eq!(client.float(1, 4, 0), 230.0);
    assert_eq!(api.ok("DELETE /faults", ""), json!([]));
}

#[test]
fn traffic_and_findings_show_what_the_client_sent() {
    let (_sim, api, mut client) = site();
    client.float(1, 4, 6);
    client.read(2, 3, 2, 1).unwrap();
    assert_eq!(client.read(1, 4, 1, 2), Err(2));
    let addresses = |query: &str| -> Vec<Value> {
        api.ok(&format!("GET /traffic{query}"), "")
            .as_array()
            .unwrap()
            .iter()
            .map(|exchange| exchange["address"].clone())
            .collect()
    };
    assert_eq!(addresses(""), [6, 2, 1]);
    assert_eq!(addresses("?limit=1"), [1]);
    assert_eq!(addresses("?after=1&limit=1"), [2]);
    assert_eq!(addresses("?meter=grid"), [6, 1]);
    assert_eq!(addresses("?meter=grid&limit=1"), [1]);
    assert_eq!(
        api.ok("GET /traffic", "")[0]["values"],
        json!([{"name": "current_l1", "address": 6, "value": 10.0, "unit": "A"}])
    );
    assert_eq!(api.ok("GET /findings", "")[0]["kind"], "off_by_one");
    assert_eq!(api.ok("GET /buses", "")[0]["stats"]["requests"], 3);
}

#[test]
fn reset_undoes_everything_and_keeps_the_client_connected() {
    let (_sim, api, mut client) = site();
    client.read(1, 4, 1, 2).unwrap_err();
    client.write_float(1, 0x14, 9.0).unwrap();
    api.ok("PUT /meters/grid/load", r#"{"current": 50}"#);
    api.ok("PUT /meters/grid/pins/voltage_l1", r#"{"value": 1}"#);
    api.ok("POST /clock/advance", r#"{"by": "1h"}"#);
    api.ok("POST /faults", r#"{"kind": "silence"}"#);
    assert_eq!(api.ok("POST /reset", "")["elapsed"], 0.0);
    for list in ["traffic", "findings", "faults"] {
        assert_eq!(api.ok(&format!("GET /{list}"), ""), json!([]), "{list}");
    }
    assert_eq!([0, 6, 0x48].map(|address| client.float(1, 4, address)), [230.0, 10.0, 0.0]);
}

#[test]
fn buttons_and_events_last_for_their_duration_and_show_in_the_history() {
    let (_sim, api, mut client) = site();
    api.ok("POST /buttons/plug-in", "");
    api.ok("POST /buttons/cloud", "");
    assert_eq!(api.ok("POST /buttons/cloud", "")[1]["remaining"], 600.0);
    assert_eq!(client.float(1, 4, 6), 8.0);
    api.ok("POST /timeline", r#"{"kind": "phase_loss", "phase": 2, "at": "2h"}"#);
    api.ok("POST /clock/advance", r#"{"by": "2h"}"#);
    assert_eq!([6, 8].map(|address| client.float(1, 4, address)), [10.0, 0.0]);
    let history = api.ok("GET /meters/grid/history?span=3h&points=18", "");
    for (point, amps) in [(0, 10.0), (8, 16.0), (14, 10.0)] {
        assert_near(history[point]["current"][0].as_f64().unwrap(), amps, 1e-12);
    }
}

#[test]
fn the_event_stream_carries_state_and_traffic() {
    let (_sim, api, mut client) = site();
    let mut lines = BufReader::new(api.send("GET /events", "", b"")).lines().map(Result::unwrap);
    let mut next = |name: &str| -> Value {
        lines.by_ref().take(1000).find(|line| *line == format!("event: {name}")).unwrap();
        serde_json::from_str(&lines.next().unwrap()["data: ".len()..]).unwrap()
    };
    assert_eq!(next("state")["meters"][0]["name"], "grid");
    client.float(1, 4, 0x46);
    assert_eq!(next("traffic")["exchanges"][0]["values"][0]["value"], 50.0);
}

#[test]
fn health_metrics_and_the_openapi_document_are_served() {
    let (_sim, api, mut client) = site();
    client.read(1, 4, 1, 2).unwrap_err();
    assert_eq!(api.raw("GET //healthz", "", b"").status, 200);
    let metrics = api.raw("GET //metrics", "", b"").body;
    for line in [
        r#"metersim_exceptions_total{bus="main"} 1"#,
        r#"metersim_findings_total{bus="main",kind="off_by_one"} 1"#,
        r#"metersim_meter_power_watts{meter="a \"b\"/c"} 13800"#,
    ] {
        assert!(metrics.lines().any(|found| found == line), "{line} is not in\n{metrics}");
    }
    let document = api.ok("GET //openapi.json", "");
    let schema = &document["paths"]["/api/v1/faults"]["post"]["requestBody"]["content"]["application/json"]
        ["schema"];
    assert!(document.pointer(&schema["$ref"].as_str().unwrap()[1..]).unwrap()["properties"]["probability"].is_object());
}
