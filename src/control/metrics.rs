//! Prometheus metrics, in the text format.

use std::collections::BTreeMap;

use crate::{BusInfo, Control, MeterInfo};

pub const MEDIA_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";

fn label(name: &str, value: &str) -> String {
    format!("{name}=\"{}\"", value.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n"))
}

/// A name that ends in `_total` is a counter.
fn family(name: &str, help: &str, samples: impl IntoIterator<Item = (String, f64)>) -> String {
    let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
    let mut text = format!("# HELP metersim_{name} {help}\n# TYPE metersim_{name} {kind}\n");
    text.extend(samples.into_iter().map(|(labels, value)| match labels.as_str() {
        "" => format!("metersim_{name} {value}\n"),
        _ => format!("metersim_{name}{{{labels}}} {value}\n"),
    }));
    text
}

pub fn render(control: &Control) -> String {
    let (buses, meters) = (control.buses(), control.meters());
    let by_bus = |name, help, value: fn(&BusInfo) -> f64| {
        family(name, help, buses.iter().map(|bus| (label("bus", &bus.endpoints.name), value(bus))))
    };
    let by_meter = |name, help, value: fn(&MeterInfo) -> f64| {
        family(name, help, meters.iter().map(|meter| (label("meter", &meter.name), value(meter))))
    };
    let mut findings = BTreeMap::new();
    for finding in control.findings() {
        let labels =
            format!("{},{}", label("bus", &finding.bus), label("kind", &finding.kind.to_string()));
        *findings.entry(labels).or_default() += finding.count as f64;
    }
    [
        family(
            "simulated_seconds",
            "Simulated time since the start.",
            [(String::new(), control.clock().elapsed)],
        ),
        by_bus("requests_total", "Whole requests received.", |bus| bus.stats.requests as f64),
        by_bus("replies_total", "Requests answered normally.", |bus| bus.stats.replies as f64),
        by_bus("exceptions_total", "Requests answered with an exception.", |bus| {
            bus.stats.exceptions as f64
        }),
        by_bus("silences_total", "Requests that no meter answered.", |bus| {
            bus.stats.silences as f64
        }),
        by_bus("garbage_total", "Runs of bytes dropped as no request.", |bus| {
            bus.stats.garbage as f64
        }),
        by_bus("faults_total", "Exchanges that an injected fault touched.", |bus| {
            bus.stats.faults as f64
        }),
        by_bus("line_busy_seconds_total", "Real time for which the line was taken.", |bus| {
            bus.stats.busy_seconds
        }),
        by_bus("clients", "Open network connections.", |bus| bus.clients as f64),
        family("findings_total", "Mistakes made by masters.", findings),
        by_meter("meter_up", "1 while the meter has power.", |meter| meter.powered.into()),
        by_meter("meter_power_watts", "True active power; negative for export.", |meter| {
            meter.power
        }),
        by_meter("meter_import_kwh_total", "The import counter.", |meter| meter.energy_import),
        by_meter("meter_export_kwh_total", "The export counter.", |meter| meter.energy_export),
    ]
    .concat()
}
