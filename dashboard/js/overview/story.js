// The scenario's buttons. One that is in effect lights up, and shows how long it has left.

import { request } from "../core/api.js";
import { h, keyed, set, text } from "../core/dom.js";
import { duration } from "../core/format.js";
import { live } from "../core/live.js";
import { actionButton } from "../widgets/actions.js";
import { icon } from "../widgets/icons.js";

/**
 * @param {StoryButton} button
 * @returns {Part<StoryButton>}
 */
function storyButton({ name, label, description, icon: symbol }) {
  const note = h("span", "story-note");
  const el = actionButton(
    { class: "story-button", title: description },
    () => request("POST", `/buttons/${encodeURIComponent(name)}`),
    h("span", "story-icon", icon(symbol)),
    h("span", "story-words", h("span", "story-label", label), note),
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
      const left =
        paused || speed === 0 ? "Until the clock runs" : `${duration(remaining / speed)} left`;
      text(note, remaining > 0 ? left : description);
    },
  };
}

/** @returns {Part<State>} */
export function story() {
  const el = h("section", { class: "story", "aria-label": "Story" });
  const show = keyed(
    el,
    ({ name, label, icon: symbol }) => JSON.stringify([name, label, symbol]),
    storyButton,
  );
  return { el, update: ({ buttons }) => show(buttons) };
}
