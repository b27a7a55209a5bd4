// The simulated time, large, beside the sun or the moon on its way across the sky.

import { h, redrawn, set, svg, text } from "../core/dom.js";
import { date, pace, secondOfDay, timeOfDay } from "../core/time.js";
import { icon } from "../widgets/icons.js";

const [SUNRISE, SUNSET] = [6, 20];

/** @returns {Part<State>} */
export function sky() {
  const [time, today, speed] = [h("time", "sky-time"), h("span", "sky-date"), h("span", "badge")];
  const body = h("span", "sky-body");
  const symbol = redrawn(body, (/** @type {boolean} */ isDay) => [icon(isDay ? "sun" : "moon")]);
  const arc = svg(
    "svg",
    { viewBox: "0 0 100 100", preserveAspectRatio: "none", "aria-hidden": "true" },
    svg("path", { class: "sky-arc", d: "M0 100Q50 -100 100 100" }),
    svg("path", { class: "sky-horizon", d: "M-2 100H102" }),
  );
  const words = h("div", "sky-words", time, h("div", "row", today, speed));
  const el = h(
    "section",
    { class: "card sky", "aria-label": "Simulated time" },
    words,
    h("div", "sky-dome", arc, body),
  );
  return {
    el,
    update({ clock }) {
      text(time, timeOfDay(clock));
      text(today, date(clock));
      text(speed, pace(clock));
      const sinceSunrise = (secondOfDay(clock) / 3600 - SUNRISE + 24) % 24;
      const daylight = SUNSET - SUNRISE;
      const isDay = sinceSunrise < daylight;
      const way = isDay ? sinceSunrise / daylight : (sinceSunrise - daylight) / (24 - daylight);
      symbol.update(isDay);
      set(el, { "data-night": !isDay });
      body.style.left = `${100 * way}%`;
      body.style.bottom = `${400 * way * (1 - way)}%`;
    },
  };
}
