// How busy each bus has been lately, worked out from its counters.

import { on } from "./live.js";

export const KEPT_SECONDS = 120;
/** A master polls in bursts, so a rate needs a few seconds to mean anything. */
const WINDOW_SECONDS = 4;

/** @typedef {{at: number, stats: Bus["stats"], busy: number, rate: number}} Sample */

/** @type {Map<string, Sample[]>} */
let samples = new Map();

/**
 * @param {Bus} bus
 * @param {number} at
 */
function extended({ name, stats }, at) {
  const kept = activity(name).filter(
    (sample) => sample.at > at - KEPT_SECONDS && sample.stats.requests <= stats.requests,
  );
  const from = kept.find((sample) => sample.at >= at - WINDOW_SECONDS) ?? { at, stats };
  const seconds = Math.max(at - from.at, 1);
  const busy = Math.min(Math.max(stats.busy_seconds - from.stats.busy_seconds, 0) / seconds, 1);
  return [...kept, { at, stats, busy, rate: (stats.requests - from.stats.requests) / seconds }];
}

on("state", ({ buses }) => {
  const at = performance.now() / 1000;
  samples = new Map(buses.map((bus) => [bus.name, extended(bus, at)]));
});

/**
 * Oldest first. `busy` is the share of time that the line was taken; `rate` is requests a second.
 * @param {string} bus
 */
export function activity(bus) {
  return samples.get(bus) ?? [];
}
