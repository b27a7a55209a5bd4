// The controls of the whole site.

import { request } from "../core/api.js";
import { h } from "../core/dom.js";
import { live } from "../core/live.js";
import { actionForm, guarded } from "../widgets/actions.js";
import { card, openDialog } from "../widgets/layout.js";
import { clockControls } from "./clock.js";
import { events } from "./events.js";
import { faults } from "./faults.js";

const RESET_EFFECT =
  "The clock, counters, settings, loads, pins, faults, traffic and findings go back to the start. " +
  "A state folder is reset too. Clients stay connected.";

function confirmReset() {
  async function reset() {
    await request("POST", "/reset");
    dialog.close();
    return "Back at the start.";
  }
  const dialog = openDialog(
    "Reset the simulator?",
    h("p", "", RESET_EFFECT),
    actionForm("Reset", reset),
  );
}

/** @returns {Part<State>} */
export function controlsView() {
  const [clock, injected] = [clockControls(), faults({})];
  const reset = guarded(h("button", { class: "button", onclick: confirmReset }, "Reset…"));
  const about = h(
    "p",
    "muted",
    `metersim ${live.site.version} · everything here is also in the `,
    h("a", { href: "openapi.json" }, "control API"),
  );
  return {
    el: h(
      "div",
      "page",
      h("header", "page-head", h("div", "", h("h1", "", "Controls"), about)),
      h(
        "div",
        "halves",
        h(
          "div",
          "stack",
          clock.el,
          card({ title: "Start again", tools: [reset] }, h("p", "muted", RESET_EFFECT)),
        ),
        h("div", "stack", events(), injected.el),
      ),
    ),
    update(state) {
      clock.update(state);
      injected.update(state);
    },
  };
}
