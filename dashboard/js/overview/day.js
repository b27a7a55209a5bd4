// The day's curve from midnight to midnight: each circuit's power stacked up, and the energy that
// it comes to. Today is drawn over yesterday as it goes, so the picture stands still.

import { history } from "../core/api.js";
import { h } from "../core/dom.js";
import { title, watts } from "../core/format.js";
import { live, on, poll } from "../core/live.js";
import { timeChart } from "../widgets/chart.js";
import { powerAt, timeAxis } from "../widgets/history.js";
import { card, figure } from "../widgets/layout.js";
import { IDLE_WATTS } from "./node.js";

const DAY = 86_400;
const POINTS = 144;
/** The share of a sum's energy that its members must leave unexplained to be worth drawing. */
const UNMETERED_SHARE = 0.03;

/**
 * The watt-hours that flowed one way.
 * @param {number[]} powers
 * @param {1 | -1} sign
 */
const energy = (powers, sign) =>
  powers.reduce((sum, power) => sum + Math.max(sign * power, 0), 0) * (24 / POINTS);

/**
 * Moves yesterday's points to after today's.
 * @param {import("../widgets/chart.js").ChartData} data
 */
function fromMidnight(data) {
  const { times, series, timeOffset = 0 } = data;
  const midnight = Math.floor((times[times.length - 1] + timeOffset) / DAY) * DAY - timeOffset;
  const first = times.findIndex((time) => time >= midnight);
  /** @param {number[]} values */
  const turned = (values) => [...values.slice(first), ...values.slice(0, first)];
  return {
    ...data,
    times: turned(times.map((time) => (time < midnight ? time + DAY : time))),
    series: series.map((one) => ({ ...one, values: turned(one.values) })),
    from: midnight,
    to: midnight + DAY,
    newest: times.length - 1 - first,
  };
}

/**
 * @param {import("./topology.js").Topology} site
 * @param {{exporters: Set<string>, unmetered: boolean}} seen Takes what the history reveals.
 * @param {AbortSignal} signal
 */
export function day({ root, circuits, more, hasRest }, seen, signal) {
  const chart = timeChart(
    { label: "Power over the last 24 hours", unit: "W", format: watts, leastRange: 100 },
    signal,
  );
  const areas = circuits.map(({ name, tone }) => ({ label: title(name), tone }));
  if (hasRest) areas.push({ label: more > 0 ? `${more} more` : "Other", tone: "tone-rest" });
  const lines = root === undefined ? [] : [{ label: title(root), tone: "tone-ink" }];
  const legend = h(
    "div",
    "legend",
    ...[...areas, ...lines].map(({ label, tone }) => h("span", `key ${tone}`, label)),
  );
  const labels = ["Used", "Generated", "Imported", "Exported"];
  const hasSource = circuits.some(({ generates }) => generates);
  const isShown = [true, hasSource, root !== undefined, root !== undefined && hasSource];
  const totals = labels.map(() => figure("Wh"));
  const list = h(
    "dl",
    "totals",
    ...labels.map((label, i) =>
      h("div", { hidden: !isShown[i] }, h("dt", "", label), h("dd", "", totals[i].el)),
    ),
  );

  // A history costs the simulator real work, and only changes when the clock completes a point.
  let drawnFor = "";
  on("online", () => (drawnFor = ""), signal);
  poll(signal, 1000, async () => {
    const { resets, elapsed } = live.state.clock;
    const moment = `${resets} ${Math.floor(elapsed / (DAY / POINTS))}`;
    if (moment === drawnFor) return;
    const names = [...circuits.map(({ name }) => name), ...(root === undefined ? [] : [root])];
    const histories = await Promise.all(names.map((name) => history(name, DAY, POINTS)));
    const axis = timeAxis(histories[0]);
    const powers = histories.map((points) => powerAt(points, axis.times));
    const net = root === undefined ? [] : (powers.pop() ?? []);
    const rest = net.map((total, i) => powers.reduce((left, values) => left - values[i], total));

    powers.forEach((values, i) => {
      if (Math.min(...values) < -IDLE_WATTS) seen.exporters.add(names[i]);
    });
    seen.unmetered ||=
      energy(rest.map(Math.abs), 1) > UNMETERED_SHARE * energy(powers.flat().map(Math.abs), 1) + 1;

    if (hasRest) powers.push(rest);
    const sums = [
      energy(powers.flat(), 1),
      energy(powers.flat(), -1),
      energy(net, 1),
      energy(net, -1),
    ];
    totals.forEach((total, i) => total.update(sums[i]));
    const series = [
      ...areas.map((area, i) => ({ ...area, values: powers[i], stacked: true })),
      ...lines.map((line) => ({ ...line, values: net })),
    ];
    chart.update(fromMidnight({ ...axis, series }));
    drawnFor = moment;
  });

  const scope =
    root === undefined && more > 0
      ? `, ${circuits.length} of ${circuits.length + more} meters`
      : "";
  return card({ title: `Last 24 hours${scope}`, kind: "day" }, list, chart.el, legend);
}
