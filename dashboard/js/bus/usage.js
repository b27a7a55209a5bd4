// How busy a bus's line is, and what has come of its requests.

import { KEPT_SECONDS, activity } from "../core/activity.js";
import { h, text } from "../core/dom.js";
import { fixed, whole } from "../core/format.js";
import { timeChart } from "../widgets/chart.js";
import { card } from "../widgets/layout.js";

/** @type {[string, (now: import("../core/activity.js").Sample, bus: Bus) => string][]} */
const FIGURES = [
  [
    "Line busy",
    ({ busy }, { timing }) => (timing === "instant" ? "–" : `${fixed(100 * busy, 0)}%`),
  ],
  ["Requests/s", ({ rate }) => fixed(rate, rate < 100 ? 1 : 0)],
  ["Clients", (_, { clients }) => whole(clients)],
  ["Replies", ({ stats }) => whole(stats.replies)],
  ["Exceptions", ({ stats }) => whole(stats.exceptions)],
  ["Silences", ({ stats }) => whole(stats.silences)],
  ["Garbage", ({ stats }) => whole(stats.garbage)],
  ["Faulted", ({ stats }) => whole(stats.faults)],
];

/**
 * @param {Bus} first
 * @param {AbortSignal} signal
 * @returns {Part<Bus>}
 */
export function usage({ timing }, signal) {
  // With instant timing nothing occupies the line, so the rate is all there is to draw.
  const isTimed = timing !== "instant";
  const [label, unit] = isTimed ? ["Line busy", "%"] : ["Requests", "/s"];
  const chart = timeChart(
    {
      label,
      unit,
      format: (value) => `${fixed(value, 0)} ${unit}`,
      leastRange: isTimed ? 100 : 10,
    },
    signal,
  );
  const values = FIGURES.map(() => h("dd"));
  const list = h(
    "dl",
    "totals",
    ...FIGURES.map(([name], i) => h("div", "", h("dt", "", name), values[i])),
  );
  return {
    el: h(
      "div",
      "usage",
      card({ title: "Line" }, list),
      card({ title: `${label}, last two minutes` }, chart.el),
    ),
    update(bus) {
      const samples = activity(bus.name);
      const now = samples.at(-1);
      if (!now) return;
      FIGURES.forEach(([, value], i) => text(values[i], value(now, bus)));
      const levels = samples.map(({ busy, rate }) => (isTimed ? 100 * busy : rate));
      chart.update({
        times: samples.map(({ at }) => at - now.at),
        from: -KEPT_SECONDS,
        timeLabel: (time) => (time === 0 ? "now" : `${fixed(time, 0)} s`),
        series: [{ label, tone: "tone-grid", values: levels, stacked: true }],
      });
    },
  };
}
