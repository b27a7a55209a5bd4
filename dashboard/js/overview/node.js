// One circuit on the overview: a link to its meter, with its power in large figures.

import { h, set, text } from "../core/dom.js";
import { PHASES, title } from "../core/format.js";
import { href } from "../core/routes.js";
import { icon, iconNameFor } from "../widgets/icons.js";
import { figure } from "../widgets/layout.js";

/** Below this many watts, nothing is said to flow. */
export const IDLE_WATTS = 20;
/** Below this many volts, a phase is dead on any supply. */
const DEAD_VOLTS = 20;

/**
 * What is wrong with a meter or its supply, if anything.
 * @param {Meter} meter
 */
export function trouble({ powered, voltage }) {
  const dead = PHASES.filter((_, phase) => voltage[phase] < DEAD_VOLTS);
  if (dead.length === voltage.length) return "No supply";
  if (!powered) return "Meter off";
  return dead.length > 0 ? `${dead.join(", ")} lost` : "";
}

/**
 * @param {{label: string, symbol: string, tone: string, link: string}} look
 * @param {...Element} extras
 */
export function node({ label, symbol, tone, link }, ...extras) {
  const [power, note] = [figure("W"), h("span", "node-note")];
  const body = h("span", "node-body", h("span", "node-name", label), power.el, note);
  const el = h(
    "a",
    { class: `node ${tone}`, href: link },
    h("span", "node-icon", icon(symbol)),
    body,
    ...extras,
  );
  return {
    el,
    /**
     * @param {number} watts
     * @param {string} remark
     * @param {string} [problem] Takes the remark's place.
     */
    show(watts, remark, problem = "") {
      power.update(watts);
      text(note, problem || remark);
      set(el, { "data-trouble": problem !== "", "data-idle": Math.abs(watts) < IDLE_WATTS });
    },
  };
}

/**
 * @param {string} name
 * @param {string} tone
 * @param {boolean} [generates] Its export is shown without a minus.
 * @returns {Part<Meter>}
 */
export function meterNode(name, tone, generates = false) {
  const { el, show } = node({
    label: title(name),
    symbol: iconNameFor(name),
    tone,
    link: href("meter", name),
  });
  return {
    el,
    update(meter) {
      const watts = generates ? -meter.power : meter.power;
      show(
        generates && Math.abs(watts) < IDLE_WATTS ? 0 : watts,
        `Unit ${meter.unit} · ${meter.profile}`,
        trouble(meter),
      );
    },
  };
}

/**
 * A chip for each of a meter's phases, which turns red when the phase is dead.
 * @param {(meter: Meter, phase: number) => string} describe
 * @returns {Part<Meter>}
 */
export function phaseChips(describe) {
  const el = h("span", "node-phases");
  const chips = PHASES.map((phase) => {
    const value = h("b");
    return { value, chip: el.appendChild(h("span", "", h("small", "", phase), value)) };
  });
  return {
    el,
    update(meter) {
      chips.forEach(({ value, chip }, phase) => {
        set(chip, {
          hidden: phase >= meter.phases,
          "data-dead": meter.voltage[phase] < DEAD_VOLTS,
        });
        if (phase < meter.phases) text(value, describe(meter, phase));
      });
    },
  };
}

/**
 * The meter at the top of the sum, with the way its power flows and the volts on each phase.
 * @param {string} name
 * @returns {Part<Meter>}
 */
export function rootNode(name) {
  const way = h("span", "node-way");
  const phases = phaseChips(({ voltage }, phase) => `${Math.round(voltage[phase])} V`);
  const { el, show } = node(
    { label: title(name), symbol: "grid", tone: "tone-grid", link: href("meter", name) },
    phases.el,
  );
  el.querySelector(".node-name")?.append(way);
  return {
    el,
    update(meter) {
      const { power } = meter;
      show(Math.abs(power), `Unit ${meter.unit} · ${meter.profile}`, trouble(meter));
      text(way, Math.abs(power) < IDLE_WATTS ? "" : power > 0 ? " import" : " export");
      phases.update(meter);
    },
  };
}
