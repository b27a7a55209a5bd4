// Pauses, speeds up and advances the simulated clock.

import { request } from "../core/api.js";
import { h, redrawn, set, text } from "../core/dom.js";
import { live } from "../core/live.js";
import { date, pace } from "../core/time.js";
import { actionButton, actionForm } from "../widgets/actions.js";
import { icon } from "../widgets/icons.js";
import { field, textInput } from "../widgets/inputs.js";
import { card } from "../widgets/layout.js";

const SPEEDS = [1, 10, 60, 600, 3600];

/** @returns {Part<State>} */
export function pauseButton() {
  const el = actionButton({ class: "button quiet" }, () =>
    request("PATCH", "/clock", { paused: !live.state.clock.paused }),
  );
  const symbol = redrawn(el, (/** @type {boolean} */ paused) => [icon(paused ? "play" : "pause")]);
  return {
    el,
    update({ clock: { paused } }) {
      const label = paused ? "Run the clock" : "Pause the clock";
      set(el, { "aria-label": label, title: label });
      symbol.update(paused);
    },
  };
}

/** @returns {Part<State>} */
export function clockControls() {
  const [time, today] = [h("time", "figure"), h("p", "muted")];
  const speeds = SPEEDS.map((speed) =>
    actionButton(
      { class: undefined },
      () => request("PATCH", "/clock", { speed, paused: false }),
      `${speed}×`,
    ),
  );
  const stop = actionButton(
    { class: undefined },
    () => request("PATCH", "/clock", { paused: true }),
    "Paused",
  );
  const by = textInput("1h", "such as 15m or 30d");
  async function advance() {
    const span = by.value.trim();
    await request("POST", "/clock/advance", { by: span });
    return `The clock has moved on by ${span}.`;
  }
  return {
    el: card(
      { title: "Clock", kind: "clock" },
      h("div", "", time, today),
      h("div", { class: "segments", role: "group", "aria-label": "Speed" }, stop, ...speeds),
      actionForm("Advance", advance, field("Jump ahead by", by)),
    ),
    update({ clock }) {
      text(time, clock.time.slice(11, 19));
      text(today, `${date(clock)} · ${clock.time_zone} · ${pace(clock)}`);
      set(stop, { "aria-pressed": String(clock.paused) });
      speeds.forEach((button, i) =>
        set(button, { "aria-pressed": String(!clock.paused && clock.speed === SPEEDS[i]) }),
      );
    },
  };
}
