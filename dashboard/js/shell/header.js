// The bar at the top of every view.

import { pauseButton } from "../controls/clock.js";
import { h, set, text } from "../core/dom.js";
import { on } from "../core/live.js";
import { currentRoute, href } from "../core/routes.js";
import { pace, timeOfDay } from "../core/time.js";
import { icon } from "../widgets/icons.js";
import { toggleKiosk } from "./kiosk.js";
import { toggleTheme } from "./theme.js";

/** Each link's label, and the routes that it stands for. It leads to the first. */
const SECTIONS = [
  ["Overview", ""],
  ["Meters", "meters", "meter"],
  ["Bus", "bus"],
  ["Controls", "controls"],
];

/**
 * @param {string} label
 * @param {string} symbol
 * @param {() => void} onclick
 */
const tool = (label, symbol, onclick) =>
  h(
    "button",
    { class: `button quiet tool-${symbol}`, "aria-label": label, title: label, onclick },
    icon(symbol),
  );

export function header() {
  const [site, time, speed] = [h("span", "site-title"), h("time"), h("span", "muted")];
  const findings = h("span", { class: "badge warn", title: "Findings", hidden: true });
  const links = SECTIONS.map(([label, route]) =>
    h("a", { href: href(route) }, label, route === "bus" && findings),
  );
  const pause = pauseButton();

  function markSection() {
    const [route] = currentRoute();
    SECTIONS.forEach(([, ...routes], i) =>
      set(links[i], { "aria-current": routes.includes(route) && "page" }),
    );
  }

  markSection();
  addEventListener("hashchange", markSection);
  on("site", ({ title }) => {
    text(site, title ?? "");
    document.title = title ? `${title} · metersim` : "metersim";
  });
  on("state", (state) => {
    text(time, timeOfDay(state.clock));
    text(speed, pace(state.clock));
    text(findings, String(state.findings.length));
    findings.hidden = state.findings.length === 0;
    // The count leads to a bus that has findings.
    set(links[2], { href: href("bus", ...state.findings.slice(0, 1).map(({ bus }) => bus)) });
    pause.update(state);
  });

  return h(
    "header",
    "top",
    h(
      "a",
      { class: "brand", href: href() },
      h("img", { src: "assets/favicon.svg", alt: "" }),
      h("b", "", "metersim"),
      site,
    ),
    h("nav", { "aria-label": "Sections" }, ...links),
    h("span", "tagline", "Simulated Modbus energy meters, live on the wire"),
    h("div", "top-clock", time, speed, pause.el),
    tool("Switch between light and dark", "theme", toggleTheme),
    tool("Kiosk mode", "expand", toggleKiosk),
  );
}
