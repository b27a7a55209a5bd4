// Works out from the meters' sums what the overview draws.

import { iconNameFor } from "../widgets/icons.js";

/** More circuits than this cannot be read from across a room. */
const MOST_CIRCUITS = 6;
const LOAD_TONES = 6;

/**
 * @typedef {object} Topology
 * @property {string | undefined} root The meter at the top of the largest sum.
 * @property {{name: string, tone: string, generates: boolean}[]} circuits Drawn one by one.
 * @property {number} more How many of their kind are not.
 * @property {boolean} hasRest Whether the root carries more than `circuits`.
 * @property {string[]} others The meters that get a tile.
 */

/**
 * @param {Meter[]} meters
 * @param {{exporters: Set<string>, unmetered: boolean}} seen What the last day has shown.
 * @returns {Topology}
 */
export function topology(meters, seen) {
  const summed = new Set(meters.flatMap(({ sums }) => sums));
  const tops = meters.filter(({ name }) => !summed.has(name));
  const root = tops
    .filter(({ sums }) => sums.length > 0)
    .sort((a, b) => b.sums.length - a.sums.length)
    .at(0);
  const names = root?.sums ?? tops.map(({ name }) => name);
  /** @param {string} name */
  const generates = (name) => seen.exporters.has(name) || iconNameFor(name) === "solar";
  const shown = [...names.filter(generates), ...names.filter((name) => !generates(name))].slice(
    0,
    names.length > MOST_CIRCUITS ? MOST_CIRCUITS - 1 : MOST_CIRCUITS,
  );
  let loads = 0;
  const circuits = shown.map((name, index) => ({
    name,
    generates: generates(name),
    tone: index === 0 && generates(name) ? "tone-solar" : `tone-${loads++ % LOAD_TONES}`,
  }));
  return {
    root: root?.name,
    circuits,
    more: names.length - shown.length,
    hasRest: root !== undefined && (names.length > shown.length || seen.unmetered),
    others: tops.filter((meter) => meter !== root).map(({ name }) => name),
  };
}
