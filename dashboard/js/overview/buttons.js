// The scenario's buttons. One that is in effect lights up, and shows how long it has left.

import { request } from "../core/api.js";
import { h, keyed, set, text } from "../core/dom.js";
import { duration } from "../core/format.js";
import { live } from "../core/live.js";
import { actionButton } from "../widgets/actions.js";
import { icon } from "../widgets/icons.js";

/**
 * @param {ScenarioButton} button
 * @returns {Part<ScenarioButton>}
 */
function scenarioButton({ name, label, description, icon: symbol }) {
  const note = h("span", "button-note");
  const el = actionButton(
    { class: "scenario-button", title: description },
    () => request("POST", `/buttons/${encodeURIComponent(name)}`),
    h("span", "button-icon", icon(symbol)),
    h("span", "button-words", h("span", "button-label", label), note),
  );
  let longest = 0;
  return {
    el,
    update({ remaining }) {
      const { speed, paused } = live.state.clock;
      longest = remaining > 0 ? Math.max(longest, remaining) : 0;
      el.style.setProperty("--left", String(remaining / (longest || 1)));
      set(el, { "aria-pressed": String(remaining > 0) });
      // Visitors wait in real seconds.
      const left = paused ? "Until the clock runs" : `${duration(remaining / speed)} left`;
      text(note, remaining > 0 ? left : description);
    },
  };
}

/** @returns {Part<State>} */
export function scenarioButtons() {
  const el = h("section", { class: "buttons", "aria-label": "Story" });
  const show = keyed(
    el,
    ({ name, label, icon: symbol }) => JSON.stringify([name, label, symbol]),
    scenarioButton,
  );
  return { el, update: (state) => show(state.buttons) };
}
