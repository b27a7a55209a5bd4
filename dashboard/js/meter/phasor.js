// The true voltages and currents as phasors, with L1's voltage pointing up.

import { fill, h, svg, text } from "../core/dom.js";
import { PHASES, fixed, watts } from "../core/format.js";
import { card, table } from "../widgets/layout.js";

const [VOLTAGE_RADIUS, CURRENT_RADIUS] = [92, 62];

/**
 * @param {number} radius
 * @param {number} degrees Clockwise from the top, so that a lagging phasor lies clockwise.
 */
function point(radius, degrees) {
  const radians = (degrees * Math.PI) / 180;
  return { x: radius * Math.sin(radians), y: -radius * Math.cos(radians) };
}

/**
 * @param {string} kind
 * @param {number} length
 * @param {number} degrees
 */
function arrow(kind, length, degrees) {
  if (!(length > 6)) return undefined;
  const shaft = svg("path", { class: "shaft", d: `M0 0V${6 - length}` });
  const head = svg("path", { class: "head", d: `M0 ${-length}l4 9h-8z` });
  return svg("g", { class: kind, transform: `rotate(${degrees})` }, shaft, head);
}

/**
 * @param {MeterDetail} first
 * @returns {Part<MeterDetail>}
 */
export function phasor(first) {
  const phases = PHASES.slice(0, first.phases);
  const arrows = svg("g");
  const spokes = [0, 30, 60, 90, 120, 150].map((degrees) =>
    svg("path", {
      class: "rule",
      d: `M0 -${VOLTAGE_RADIUS}V${VOLTAGE_RADIUS}`,
      transform: `rotate(${degrees})`,
    }),
  );
  const rings = [31, CURRENT_RADIUS, VOLTAGE_RADIUS].map((r) =>
    svg("circle", { class: "rule", r }),
  );
  const dial = svg(
    "svg",
    { class: "phasor", viewBox: "-112 -112 224 212", role: "img", "aria-label": "Phasor diagram" },
    ...spokes,
    ...rings,
    arrows,
  );
  const cells = phases.map(() => Array.from({ length: 5 }, () => h("td", "end")));
  const rows = phases.map((name, i) =>
    h("tr", "", h("td", "", h("span", `key tone-l${i + 1}`, name)), ...cells[i]),
  );
  const columns = ["Volts", "Amps", "Lag", "PF", "Power"].map(
    (name) => /** @type {[string, string]} */ ([name, "end"]),
  );
  const frequency = h("span", "note");
  const key = h("p", "note", "Solid arrows are voltage, dashed ones current.");
  const figures = h(
    "div",
    "stack",
    table("Phases", [[""], ...columns], h("tbody", "", ...rows)),
    key,
  );
  return {
    el: card(
      { title: "Phasors", kind: "phasors", tools: [frequency] },
      h("div", "phasor-row", dial, figures),
    ),
    update({ truth, voltage, current }) {
      const isReversed = truth.voltage_sequence === 2;
      text(
        frequency,
        `true values · ${fixed(truth.frequency, 2)} Hz${isReversed ? " · reverse sequence" : ""}`,
      );
      const drawn = phases.map((name, i) => {
        const [lag, factor, power] = ["phase_angle", "power_factor", "power"].map(
          (stem) => truth[`${stem}_l${i + 1}`],
        );
        const figuresNow = [
          fixed(voltage[i], 1),
          fixed(current[i], 2),
          `${fixed(lag, 1)}°`,
          fixed(factor, 3),
          watts(power),
        ];
        figuresNow.forEach((value, column) => text(cells[i][column], value));
        const angle = i * (isReversed ? -120 : 120);
        return svg(
          "g",
          `tone-l${i + 1}`,
          arrow("voltage", (VOLTAGE_RADIUS * voltage[i]) / Math.max(...voltage), angle),
          arrow("current", (CURRENT_RADIUS * current[i]) / Math.max(...current), angle + lag),
          svg("text", point(VOLTAGE_RADIUS + 12, angle), name),
        );
      });
      fill(arrows, ...drawn);
    },
  };
}
