// The meters that belong to no sum, side by side. The more there are, the smaller each gets.

import { h, keyed, set } from "../core/dom.js";
import { fixed } from "../core/format.js";
import { meterNode, phaseChips } from "./node.js";

/**
 * @param {Part<Meter>} tile
 * @returns {Part<Meter>}
 */
function withPhases(tile) {
  const phases = phaseChips(
    ({ voltage, current }, phase) => `${fixed(voltage[phase], 0)} V\n${fixed(current[phase], 1)} A`,
  );
  tile.el.append(phases.el);
  return { el: tile.el, update: (meter) => [tile, phases].forEach((part) => part.update(meter)) };
}

/**
 * @param {import("./topology.js").Topology} site
 * @returns {Part<State>}
 */
export function tiles({ root, circuits, others }) {
  const size =
    others.length > 24 ? "small" : others.length > 6 || root !== undefined ? "medium" : "large";
  const el = h("section", { class: `card tiles ${size}`, "aria-label": "Meters" });
  set(el, { "data-few": others.length <= 2 });
  const tones = new Map(circuits.map(({ name, tone }) => [name, tone]));
  const wanted = new Set(others);
  const show = keyed(
    el,
    (/** @type {Meter} */ { name }) => name,
    ({ name }) => {
      const tile = meterNode(name, tones.get(name) ?? "tone-rest");
      return size === "large" ? withPhases(tile) : tile;
    },
  );
  return { el, update: ({ meters }) => show(meters.filter(({ name }) => wanted.has(name))) };
}
