// Axes with round numbers.

/**
 * Evenly spaced round values that enclose `low` and `high`.
 * @param {number} low
 * @param {number} high Above `low`.
 * @param {number} most About how many steps there is room for.
 */
export function roundTicks(low, high, most) {
  const rough = (high - low) / Math.max(most, 2);
  const magnitude = 10 ** Math.floor(Math.log10(rough));
  const step = magnitude * ([1, 2, 5].find((factor) => factor * magnitude >= rough) ?? 10);
  const first = Math.floor(low / step);
  return Array.from({ length: Math.ceil(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

/**
 * @param {number} value
 * @param {number} largest The whole axis shares one prefix.
 * @param {string} unit
 */
export function tickLabel(value, largest, unit) {
  const step = Math.min(Math.max(Math.floor(Math.log10(largest / 2) / 3), 0), 4);
  const digits = String(Number((value / 1000 ** step).toPrecision(6))).replace("-", "−");
  return value === 0 ? "0" : `${digits} ${["", "k", "M", "G", "T"][step]}${unit}`;
}

/**
 * @param {number} low
 * @param {number} high
 * @param {number} from
 * @param {number} to
 * @returns {(value: number) => number}
 */
export function linear(low, high, from, to) {
  return (value) => Math.round((from + ((value - low) / (high - low)) * (to - from)) * 10) / 10;
}
