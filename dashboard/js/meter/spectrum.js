// The harmonic spectrum, as the meter's registers report it.

import { fill, h, onResize, redrawn, svg } from "../core/dom.js";
import { PHASES, fixed } from "../core/format.js";
import { choice } from "../widgets/inputs.js";
import { card } from "../widgets/layout.js";
import { linear, roundTicks } from "../widgets/scale.js";

/** The axis goes on past this order only as far as there is something to see. */
const LEAST_ORDERS = 15;

/** @param {MeterDetail} meter */
export function harmonics({ registers }) {
  return registers.flatMap(({ quantity, value }) => {
    const [, of, phase, order] =
      /^harmonic_(voltage|current)_l(\d)_(\d+)$/.exec(quantity ?? "") ?? [];
    return of
      ? [
          {
            of,
            phase: Number(phase),
            order: Number(order),
            percent: Math.max(Number(value) || 0, 0),
          },
        ]
      : [];
  });
}

/**
 * @param {MeterDetail} first
 * @param {AbortSignal} signal
 * @returns {Part<MeterDetail>}
 */
export function spectrum(first, signal) {
  let meter = first;
  const of = choice(
    "Harmonics of",
    [
      ["current", "Current"],
      ["voltage", "Voltage"],
    ],
    draw,
  );
  const plot = svg("svg", {
    role: "img",
    "aria-label": "Harmonic spectrum, in percent of the fundamental",
  });
  const frame = h("div", "chart", plot);
  const legend = redrawn(h("div", "legend"), (/** @type {string[]} */ labels) =>
    labels.map((label, i) => h("span", `key tone-l${i + 1}`, label)),
  );

  function draw() {
    const { clientWidth: width, clientHeight: height } = frame;
    if (width === 0) return;
    const em = parseFloat(getComputedStyle(frame).fontSize);
    const bars = harmonics(meter).filter((bar) => bar.of === of.value && bar.percent >= 0.01);
    const last = Math.max(LEAST_ORDERS, ...bars.map(({ order }) => order));
    const [left, bottom] = [3.6 * em, height - 1.9 * em];
    const ticks = roundTicks(0, Math.max(1, ...bars.map(({ percent }) => percent)), 4);
    const [x, y] = [
      linear(1.5, last + 0.5, left, width),
      linear(0, ticks[ticks.length - 1], bottom, 0.7 * em),
    ];
    const slot = (width - left) / (last - 1);
    const barWidth = (0.84 * slot) / meter.phases;
    const every = Math.ceil((1.8 * em) / slot);
    const orders = Array.from({ length: last - 1 }, (_, i) => i + 2).filter(
      (order) => (order - 1) % every === 0,
    );
    fill(
      plot,
      ...ticks.flatMap((tick) => [
        svg("path", { class: tick === 0 ? "axis" : "rule", d: `M${left} ${y(tick)}H${width}` }),
        svg(
          "text",
          { class: "y", x: left - 0.6 * em, y: y(tick) },
          `${Number(tick.toPrecision(3))}%`,
        ),
      ]),
      ...orders.map((order) =>
        svg("text", { class: "x", x: x(order), y: height - 0.3 * em }, String(order)),
      ),
      ...bars.map(({ phase, order, percent }) =>
        svg(
          "rect",
          {
            class: `bar tone-l${phase}`,
            x: x(order) + (phase - 1 - meter.phases / 2) * barWidth,
            y: y(percent),
            width: 0.86 * barWidth,
            height: Math.max(bottom - y(percent), 0),
            rx: 1.5,
          },
          svg("title", "", `L${phase}, order ${order}: ${fixed(percent, 2)}%`),
        ),
      ),
    );
    legend.update(
      PHASES.slice(0, meter.phases).map(
        (name, i) => `${name} THD ${fixed(meter.truth[`thd_${of.value}_l${i + 1}`], 1)}%`,
      ),
    );
  }

  onResize(frame, signal, draw);
  return {
    el: card({ title: "Harmonics", kind: "spectrum", tools: [of.el] }, frame, legend.el),
    update(latest) {
      meter = latest;
      draw();
    },
  };
}
