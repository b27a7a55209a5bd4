// Line icons on a 24 by 24 grid.

import { svg } from "../core/dom.js";

/**
 * @param {number} x
 * @param {number} y
 * @param {number} r
 */
const circle = (x, y, r) => `M${x - r} ${y}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;

const PATHS = new Map(
  Object.entries({
    battery: "M3 7h16v10H3zM21.5 10.5v3M6.5 10v4M10 10v4",
    bolt: "M13.5 2.5 5 13.5h6l-.5 8 8.5-11h-6z",
    building: "M5 21V3.5h10V21M15 9h4.5v12M3 21h18.5M8.5 7.5h3M8.5 11.5h3M8.5 15.5h3",
    car: `M5 16.5H2.5v-4l2.5-1 2.5-4.5H14l3.5 4.5 4 1v4H19M9 16.5h6M5 11.5h12.5M11 7v4.5${circle(7, 16.8, 2)}${circle(17, 16.8, 2)}`,
    clock: `${circle(12, 12, 9)}M12 7v5l3.5 2`,
    cloud: "M7 18.5a4.3 4.3 0 0 1-.6-8.55 5.8 5.8 0 0 1 11.2.6A4 4 0 0 1 17.5 18.5z",
    factory: "M3 20.5V4h4v8l7-4v4l7-4v12.5zM7.5 16.5H9M12 16.5h1.5M16.5 16.5H18",
    fan: `M2.5 5h19v13h-19zM5.5 18v2M18.5 18v2${circle(9.5, 11.5, 4)}M9.5 7.5c2 2-2 6 0 8M5.5 11.5c2-2 6 2 8 0M16.5 9h2.2M16.5 11.5h2.2M16.5 14h2.2`,
    grid: "M7 21.5 11 2.5h2l4 19M5 7h14M3.5 11.5h17M5 7v1.8M19 7v1.8M3.5 11.5v2M20.5 11.5v2M9.2 11.5l6.8 6M14.8 11.5 8 17.5",
    home: "M3 11.5 12 3.5l9 8M5.5 9.5v11h13v-11M10 20.5v-6h4v6",
    meter: `M4.5 2.5h15v19h-15zM8 6.5h8v5H8zM8.5 16.5h.01M12 16.5h.01M15.5 16.5h.01`,
    moon: "M20 14.5A8.5 8.5 0 1 1 9.5 4 7 7 0 0 0 20 14.5z",
    noise: "M2 12h3l2-5 2.5 11L12 4l2.5 16 2-11 2 3H22",
    outage: "M10.5 6.4l3-3.9-.4 6M15.5 10.5H19l-2 2.6M14.8 16l-4.3 5.5.5-8H5l3.3-4.3M3.5 4l17 17",
    phase: "M3 6h18M3 18h18M3 12h4M17 12h4M10 10l4 4M14 10l-4 4",
    plug: "M9 2.5V7M15 2.5V7M6 7h12v4a6 6 0 0 1-12 0zM12 17v4.5",
    power: "M12 3v8.5M7 6a8 8 0 1 0 10 0",
    restore: "M4 12a8.2 8.2 0 1 0 2.6-6L4 8.5M4 3.5v5h5",
    solar: "M5 5h14l2.5 11h-19zM3.8 10.5h16.4M9.7 5l-.9 11M14.3 5l.9 11M12 16v4M8 20h8",
    sun: `${circle(12, 12, 4)}M12 2.5v2M12 19.5v2M2.5 12h2M19.5 12h2M5.3 5.3l1.4 1.4M17.3 17.3l1.4 1.4M5.3 18.7l1.4-1.4M17.3 6.7l1.4-1.4`,
    warning: "M12 3.5 2.5 20h19zM12 10v4.5M12 17.3v.01",
    wave: "M2 12c3-11 7-11 10 0s7 11 10 0",

    check: "M5 12.5l4.5 4.5L19 7.5",
    close: "M6 6l12 12M18 6 6 18",
    expand: "M4 9V4h5M15 4h5v5M20 15v5h-5M9 20H4v-5",
    lock: "M5.5 10.5h13v10h-13zM8 10.5V7.5a4 4 0 0 1 8 0v3",
    pause: "M8.5 5v14M15.5 5v14",
    pin: "M8 3.5h8M9.5 3.5v6L6 14.5h12L14.5 9.5v-6M12 14.5V21",
    play: "M7.5 4.5v15l12-7.5z",
    theme: `${circle(12, 12, 8.5)}M12 3.5v17M12 8l5-2.5M12 13l8-4M12 18l8.3-4.2`,
  }),
);

/** @type {[RegExp, string][]} */
const BY_METER_NAME = [
  [/\b(solar|pv|roof|inverter)/, "solar"],
  [/\b(ev\b|car\b|charg|wallbox)/, "car"],
  [/\b(heat|hvac|cool|chiller|fan)/, "fan"],
  [/\b(office|floor|tenant|shop)/, "building"],
  [/\b(workshop|factory|plant|motor|machine)/, "factory"],
  [/\b(grid|main|incomer|utility)/, "grid"],
  [/\b(house|home|flat)/, "home"],
  [/\b(batter|storage|ups\b)/, "battery"],
];

/** @param {string | null} name An unknown name gets the bolt. */
export function icon(name) {
  const d = PATHS.get(name?.toLowerCase() ?? "") ?? PATHS.get("bolt");
  return svg(
    "svg",
    { class: "icon", viewBox: "0 0 24 24", "aria-hidden": "true" },
    svg("path", { d }),
  );
}

/** @param {string} meter */
export function iconNameFor(meter) {
  const words = meter.toLowerCase().replaceAll("_", " ");
  return BY_METER_NAME.find(([pattern]) => pattern.test(words))?.[1] ?? "meter";
}
