// Simulated time as the site's own wall clock shows it, wherever the browser is.

/** @type {Map<string, Intl.DateTimeFormat>} */
const formats = new Map();

/**
 * The site's date and time, held in a Date's UTC fields.
 * @param {Clock} clock
 */
const wall = (clock) => new Date(`${clock.time.slice(0, 19)}Z`);

/** @param {Clock} clock */
export const secondOfDay = (clock) => (((wall(clock).getTime() / 1000) % 86_400) + 86_400) % 86_400;

/**
 * Seconds are left out once they pass too fast to read.
 * @param {Clock} clock
 */
export const timeOfDay = (clock) => clock.time.slice(11, clock.speed > 10 ? 16 : 19);

const DATE = new Intl.DateTimeFormat("en-GB", { dateStyle: "full", timeZone: "UTC" });

/** @param {Clock} clock */
export const date = (clock) => (isNaN(wall(clock).getTime()) ? "" : DATE.format(wall(clock)));

/** @param {Clock} clock */
export function pace(clock) {
  if (clock.paused) return "Paused";
  return clock.speed === 1 ? "Real time" : `${clock.speed}× speed`;
}

/**
 * The time of day at another moment, which may lie across a change to or from summer time.
 * @param {Clock} clock
 * @param {number} elapsed
 * @param {"short" | "medium"} [timeStyle]
 */
export function timeAt(clock, elapsed, timeStyle = "short") {
  const key = `${timeStyle} ${clock.time_zone}`;
  try {
    const format =
      formats.get(key) ??
      new Intl.DateTimeFormat("en-GB", { timeStyle, timeZone: clock.time_zone });
    formats.set(key, format);
    return format.format(Date.parse(clock.start) + Math.round(elapsed * 1000));
  } catch {
    // The browser does not know the zone.
    const moment = new Date(wall(clock).getTime() + (elapsed - clock.elapsed) * 1000);
    return moment.toJSON()?.slice(11, timeStyle === "short" ? 16 : 19) ?? "";
  }
}
