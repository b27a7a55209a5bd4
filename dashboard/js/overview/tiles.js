// The meters that belong to no sum, side by side. The more there are, the smaller each gets.

import { h, keyed, set } from "../core/dom.js";
import { meterNode } from "./node.js";

/**
 * @param {import("./topology.js").Topology} site
 * @returns {Part<State>}
 */
export function tiles({ root, circuits, others }) {
  const size =
    others.length > 24 ? "small" : others.length > 6 || root !== undefined ? "medium" : "large";
  const el = h("section", { class: `card tiles ${size}`, "aria-label": "Meters" });
  set(el, { "data-few": others.length <= 3 });
  const tones = new Map(circuits.map(({ name, tone }) => [name, tone]));
  const wanted = new Set(others);
  const show = keyed(
    el,
    (/** @type {Meter} */ { name }) => name,
    ({ name }) => meterNode(name, tones.get(name) ?? "tone-rest"),
  );
  return { el, update: ({ meters }) => show(meters.filter(({ name }) => wanted.has(name))) };
}
