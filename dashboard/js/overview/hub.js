// The middle of the flow: what the site uses, in a ring that shows how much of it is its own.

import { h, set, svg, text } from "../core/dom.js";
import { figure } from "../widgets/layout.js";
import { IDLE_WATTS } from "./node.js";

/** @returns {Part<{used: number, imported: number, canGenerate: boolean, problem: string}>} */
export function hub() {
  /** @param {string} kind */
  const ring = (kind) => svg("circle", { class: kind, cx: 50, cy: 50, r: 47, pathLength: 100 });
  const own = ring("tone-solar");
  const [power, note] = [figure("W"), h("span", "hub-note")];
  const rings = svg(
    "svg",
    { viewBox: "0 0 100 100", "aria-hidden": "true" },
    ring("tone-grid"),
    own,
  );
  const el = h("div", "hub", rings, h("span", "hub-name", "Site load"), power.el, note);
  return {
    el,
    update({ used, imported, canGenerate, problem }) {
      const isIdle = used < IDLE_WATTS;
      const percent = isIdle ? 0 : Math.round(100 * Math.min(Math.max(1 - imported / used, 0), 1));
      power.update(used);
      // A little over, so that a full ring has no seam.
      own.style.strokeDasharray = `${percent * 1.002} 101`;
      text(note, problem || (canGenerate && !isIdle ? `${percent}% self-powered` : ""));
      set(el, { "data-trouble": problem !== "", "data-idle": isIdle });
    },
  };
}
