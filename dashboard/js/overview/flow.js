// Power flowing between the grid, whatever generates, and the loads.

import { h, onResize, svg } from "../core/dom.js";
import { href } from "../core/routes.js";
import { hub } from "./hub.js";
import { IDLE_WATTS, meterNode, node, rootNode, trouble } from "./node.js";
import { wire } from "./wires.js";

/**
 * @param {import("./topology.js").Topology} site
 * @param {string} root
 * @param {AbortSignal} signal
 * @returns {Part<State>}
 */
export function flow({ circuits, more, hasRest }, root, signal) {
  const [sources, loads] = [h("div", "flow-side sources"), h("div", "flow-side loads")];
  const canvas = svg("svg", { class: "wires", "aria-hidden": "true" });
  const middle = hub();
  const el = h(
    "section",
    { class: "card flow", "aria-label": "Power flow" },
    canvas,
    sources,
    middle.el,
    loads,
  );

  const branches = circuits.map(({ name, tone, generates }) => {
    const part = meterNode(name, tone, generates);
    (generates ? sources : loads).append(part.el);
    return { name, part, line: wire(part.el, tone, signal) };
  });
  const grid = rootNode(root);
  sources.append(grid.el);
  const gridLine = wire(grid.el, "tone-grid", signal);
  const label = more > 0 ? `${more} more` : "Other";
  const rest = node({ label, symbol: "plug", tone: "tone-rest", link: href("meters") });
  const restLine = hasRest ? wire(loads.appendChild(rest.el), "tone-rest", signal) : undefined;
  const lines = [gridLine, ...branches.map(({ line }) => line), ...(restLine ? [restLine] : [])];
  canvas.append(...lines.map((line) => line.el));
  el.style.setProperty(
    "--rows",
    String(Math.max(sources.childElementCount + 1, loads.childElementCount, 4)),
  );

  onResize(el, signal, () => {
    const [frame, centre] = [canvas.getBoundingClientRect(), middle.el.getBoundingClientRect()];
    const isUpright = getComputedStyle(el).flexDirection === "column";
    for (const line of lines) line.place(frame, centre, isUpright);
  });

  return {
    el,
    update({ meters, clock }) {
      const byName = new Map(meters.map((meter) => [meter.name, meter]));
      const top = byName.get(root);
      if (!top) return;
      grid.update(top);
      const draws = branches.map(({ name, part }) => {
        const meter = byName.get(name);
        if (meter) part.update(meter);
        return meter?.power ?? 0;
      });
      if (hasRest) {
        draws.push(draws.reduce((left, draw) => left - draw, top.power));
        rest.show(draws[draws.length - 1], more > 0 ? "All meters" : "Not metered");
      }
      const inflows = [top.power, ...draws.map((draw) => -draw)];
      const largest = Math.max(...inflows.map(Math.abs));
      inflows.forEach((watts, i) =>
        lines[i].update(Math.abs(watts) < IDLE_WATTS ? 0 : watts / largest, !clock.paused),
      );
      middle.update({
        used: draws.reduce((sum, draw) => sum + Math.max(draw, 0), 0),
        imported: top.power,
        canGenerate: circuits.some(({ generates }) => generates),
        problem: trouble(top),
      });
    },
  };
}
