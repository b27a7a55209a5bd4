// Puts meters' histories on a chart's time axis.

import { live } from "../core/live.js";
import { secondOfDay, timeAt } from "../core/time.js";

/** @param {HistoryPoint[]} points */
export function timeAxis(points) {
  const { clock } = live.state;
  const times = points.map(({ elapsed }) => elapsed);
  const style = times[times.length - 1] - times[0] < 900 ? "medium" : "short";
  return {
    times,
    timeOffset: secondOfDay(clock) - Math.floor(clock.elapsed),
    /** @param {number} time */
    timeLabel: (time) => timeAt(clock, time, style),
  };
}

/**
 * Histories fetched a moment apart may be a step apart, so this takes each one's latest value
 * at every time.
 * @param {HistoryPoint[]} points
 * @param {number[]} times
 */
export function powerAt(points, times) {
  let index = 0;
  return times.map((time) => {
    while (index + 1 < points.length && points[index + 1].elapsed <= time) index += 1;
    return points[index].power;
  });
}
