// A chart over time, of lines and of areas stacked away from zero.

import { fill, h, onResize, svg } from "../core/dom.js";
import { linear, roundTicks, tickLabel } from "./scale.js";

const TIME_STEPS = [10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200];

/**
 * @typedef {object} Series
 * @property {string} label
 * @property {string} tone The class that gives it its colour.
 * @property {number[]} values
 * @property {boolean} [stacked]
 *
 * @typedef {object} ChartData
 * @property {number[]} times In seconds, ascending.
 * @property {Series[]} series
 * @property {(time: number) => string} timeLabel
 * @property {number} [timeOffset] Added to a time, makes the round ones multiples of an hour.
 * @property {number} [from] The left edge, if that is not the first time.
 * @property {number} [to] The right edge, if that is not the last time.
 * @property {number} [newest] The index of the newest point, if older ones follow it. They fade.
 *
 * @typedef {object} ChartOptions
 * @property {string} label
 * @property {string} unit
 * @property {(value: number) => string} format
 * @property {number} leastRange Keeps noise from filling the chart.
 * @property {boolean} [floating] The axis need not include zero.
 */

/**
 * The lower and upper edge of each shape. An area that crosses zero is a shape on each side.
 * @param {ChartData} data
 */
function shapes({ times, series }) {
  const areas = [Math.max, Math.min].flatMap((side) => {
    let edge = times.map(() => 0);
    return series
      .filter(({ stacked, values }) => stacked && values.some((value) => side(value, 0) !== 0))
      .map(({ tone, values }) => {
        const base = edge;
        edge = base.map((below, i) => below + side(values[i], 0));
        return { tone, base, edge };
      });
  });
  const lines = series.filter(({ stacked }) => !stacked);
  return { areas, lines: lines.map(({ tone, values }) => ({ tone, edge: values })) };
}

/**
 * The line at the present, and the veil over what is left of the previous round.
 * @param {number} x
 * @param {{right: number, top: number, bottom: number}} plot
 * @param {number} em
 */
function sweep(x, { right, top, bottom }, em) {
  return [
    svg("path", { class: "veil", d: `M${x} ${top + 1}H${right + 1}V${bottom - 1}H${x}z` }),
    svg("path", { class: "sweep", d: `M${x} ${top}V${bottom}` }),
    right - x > 7 * em && svg("text", { class: "y", x: right, y: top + em }, "yesterday"),
  ];
}

/**
 * @param {ChartOptions} options
 * @param {AbortSignal} signal
 * @returns {Part<ChartData>}
 */
export function timeChart({ label, unit, format, leastRange, floating }, signal) {
  const plot = svg("svg", { role: "img", "aria-label": label });
  const cursor = h("div", { class: "chart-cursor", hidden: true });
  const tip = h("div", { class: "chart-tip", hidden: true });
  const el = h("div", "chart", plot, cursor, tip);
  /** @type {ChartData | undefined} */
  let data;
  /** @type {number[]} */
  let xs = [];
  /** @type {number | undefined} */
  let pointer;

  function draw() {
    const { clientWidth: width, clientHeight: height } = el;
    if (!data || data.times.length < 2 || width === 0) return;
    const {
      times,
      timeLabel,
      timeOffset = 0,
      from = times[0],
      to = times[times.length - 1],
      newest = times.length - 1,
    } = data;
    const em = parseFloat(getComputedStyle(el).fontSize);
    const [left, right, top, bottom] = [4.6 * em, width - 0.6 * em, 0.7 * em, height - 1.9 * em];
    const { areas, lines } = shapes(data);
    const all = [...areas, ...lines].flatMap(({ edge }) => edge).concat(floating ? [] : [0]);
    let [low, high] = [Math.min(...all), Math.max(...all)];
    const missing = Math.max(leastRange - (high - low), 0);
    if (floating && low > missing) low -= missing / 2;
    high = Math.max(high, low + leastRange);
    const ticks = roundTicks(low, high, (bottom - top) / (2.4 * em));
    [low, high] = [ticks[0], ticks[ticks.length - 1]];
    const [x, y] = [linear(from, to, left, right), linear(low, high, bottom, top)];
    xs = times.map(x);
    /** @param {number[]} values */
    const points = (values) => values.map((value, i) => `${xs[i]},${y(value)}`);

    const step = TIME_STEPS.find((size) => x(from + size) - left > 4.5 * em) ?? 86_400;
    const moments = [];
    for (let at = Math.ceil((from + timeOffset) / step) * step - timeOffset; at <= to; at += step) {
      moments.push(at);
    }
    fill(
      plot,
      ...ticks.flatMap((tick) => [
        svg("path", { class: tick === 0 ? "axis" : "rule", d: `M${left} ${y(tick)}H${right}` }),
        svg(
          "text",
          { class: "y", x: left - 0.6 * em, y: y(tick) },
          tickLabel(tick, Math.max(high, -low), unit),
        ),
      ]),
      ...moments.map((at) =>
        svg(
          "text",
          { class: "x", x: Math.min(x(at), width - 1.6 * em), y: height - 0.3 * em },
          timeLabel(at),
        ),
      ),
      ...areas.map(({ tone, base, edge }) =>
        svg("polygon", {
          class: `area ${tone}`,
          points: [...points(edge), ...points(base).reverse()].join(" "),
        }),
      ),
      ...lines.map(({ tone, edge }) =>
        svg("polyline", { class: `line ${tone}`, points: points(edge).join(" ") }),
      ),
      ...(data.newest === undefined ? [] : sweep(xs[newest], { right, top, bottom }, em)),
      ...lines.map(({ tone, edge }) =>
        svg("circle", { class: `now ${tone}`, cx: xs[newest], cy: y(edge[newest]), r: 0.3 * em }),
      ),
    );
    drawTip();
  }

  function drawTip() {
    const at = pointer;
    const index = at === undefined ? -1 : xs.findIndex((x) => x >= at);
    cursor.hidden = tip.hidden = index < 0;
    if (!data || index < 0) return;
    const rows = data.series.map(({ label: name, tone, values }) =>
      h("div", "", h("span", `key ${tone}`, name), h("b", "", format(values[index]))),
    );
    fill(tip, h("b", "", data.timeLabel(data.times[index])), ...rows);
    cursor.style.left = `${xs[index]}px`;
    const beside = xs[index] > el.clientWidth / 2 ? -tip.offsetWidth - 12 : 12;
    tip.style.left = `${Math.max(xs[index] + beside, 0)}px`;
  }

  el.addEventListener("pointermove", (event) => {
    pointer = event.clientX - el.getBoundingClientRect().left;
    drawTip();
  });
  el.addEventListener("pointerleave", () => {
    pointer = undefined;
    drawTip();
  });
  onResize(el, signal, draw);
  return {
    el,
    update(value) {
      data = value;
      draw();
    },
  };
}
