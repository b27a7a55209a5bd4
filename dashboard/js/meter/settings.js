// A meter's settings as they stand, and the options it was started with.

import { h, redrawn } from "../core/dom.js";
import { plain, reading } from "../core/format.js";
import { badge, card, table } from "../widgets/layout.js";

/** @param {Setting} setting */
function row({ name, value, meaning, protected: isProtected, awaits_restart: awaitsRestart }) {
  const notes = h(
    "div",
    "row",
    meaning,
    isProtected && badge("protected"),
    awaitsRestart && badge("after restart", "warn"),
  );
  return h(
    "tr",
    "",
    h("td", "strong clip", name),
    h("td", "mono end", reading(value)),
    h("td", "muted rest", notes),
  );
}

/**
 * @param {MeterDetail} first
 * @returns {Part<MeterDetail>}
 */
export function settings(first) {
  const body = redrawn(h("tbody"), (/** @type {Setting[]} */ all) => all.map(row));
  const list = table("Settings", [["Setting"], ["Value", "end"], ["Meaning"]], body.el);
  const options = Object.entries(first.options).flatMap(([name, value]) => [
    h("dt", "", name),
    h("dd", "mono", plain(value)),
  ]);
  return {
    el: h(
      "div",
      "stack",
      card(
        { title: "Settings" },
        first.settings.length > 0
          ? list
          : h("p", "muted", "This meter has no settings on the bus."),
      ),
      options.length > 0 && card({ title: "Profile options" }, h("dl", "facts", ...options)),
    ),
    update: (meter) => body.update(meter.settings),
  };
}
