// A meter's true power, voltage and current over time.

import { history } from "../core/api.js";
import { h } from "../core/dom.js";
import { PHASES, fixed, watts } from "../core/format.js";
import { poll } from "../core/live.js";
import { timeChart } from "../widgets/chart.js";
import { timeAxis } from "../widgets/history.js";
import { choice } from "../widgets/inputs.js";
import { card } from "../widgets/layout.js";

const POINTS = 240;

/**
 * @param {MeterDetail} meter
 * @param {AbortSignal} signal
 */
export function trends({ name, phases }, signal) {
  const power = timeChart({ label: "Power", unit: "W", format: watts, leastRange: 100 }, signal);
  const voltage = timeChart(
    {
      label: "Voltage",
      unit: "V",
      format: (volts) => `${fixed(volts, 1)} V`,
      leastRange: 8,
      floating: true,
    },
    signal,
  );
  const current = timeChart(
    { label: "Current", unit: "A", format: (amps) => `${fixed(amps, 2)} A`, leastRange: 1 },
    signal,
  );
  const span = choice(
    "Span",
    [
      [86_400, "24 h"],
      [21_600, "6 h"],
      [3600, "1 h"],
      [240, "4 min"],
    ],
    () => refresh(),
  );
  const shown = PHASES.slice(0, phases).map((label, i) => ({ label, tone: `tone-l${i + 1}` }));

  const refresh = poll(signal, 1500, async () => {
    const points = await history(name, span.value, POINTS);
    const axis = timeAxis(points);
    /** @param {"voltage" | "current"} quantity */
    const perPhase = (quantity) =>
      shown.map((phase, i) => ({ ...phase, values: points.map((point) => point[quantity][i]) }));
    power.update({
      ...axis,
      series: [
        {
          label: "Power",
          tone: "tone-grid",
          values: points.map((point) => point.power),
          stacked: true,
        },
      ],
    });
    voltage.update({ ...axis, series: perPhase("voltage") });
    current.update({ ...axis, series: perPhase("current") });
  });

  const legend = h(
    "div",
    "legend",
    ...shown.map(({ label, tone }) => h("span", `key ${tone}`, label)),
  );
  const charts = Object.entries({ Power: power, Voltage: voltage, Current: current }).map(
    ([label, chart]) => h("div", "", h("h3", "", label), chart.el),
  );
  return card(
    { title: "Trends", kind: "trends", tools: [legend, span.el] },
    h("div", "trend-charts", ...charts),
  );
}
