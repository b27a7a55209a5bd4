// A number in seven-segment digits.

import { set, svg } from "../core/dom.js";

export const DIGITS = 7;
const WIDTH = 17;
/** Segments a to g, clockwise from the top and then the middle. */
const SEGMENTS = [
  "M2.5 1h6",
  "M10 2.5v6",
  "M10 11.5v6",
  "M2.5 19h6",
  "M1 11.5v6",
  "M1 2.5v6",
  "M2.5 10h6",
];
const LIT = new Map(
  Object.entries({
    0: "abcdef",
    1: "bc",
    2: "abdeg",
    3: "abcdg",
    4: "bcfg",
    5: "acdfg",
    6: "acdefg",
    7: "abc",
    8: "abcdefg",
    9: "abcdfg",
    "-": "g",
  }),
);

/** @returns {Part<string>} Takes digits, a minus and a point. */
export function segmentDisplay() {
  const cells = Array.from({ length: DIGITS }, (_, place) => {
    const lit = svg("path", "lit");
    const transform = `translate(${place * WIDTH + 2.5}) skewX(-6)`;
    return { lit, el: svg("g", { transform }, svg("path", { d: SEGMENTS.join("") }), lit) };
  });
  const el = svg(
    "svg",
    { class: "digits", role: "img", viewBox: `0 -1 ${DIGITS * WIDTH + 1} 22` },
    ...cells.map((cell) => cell.el),
  );
  return {
    el,
    update(number) {
      set(el, { "aria-label": number || "blank" });
      const characters = number.match(/[^.]\.?/g) ?? [];
      cells.forEach(({ lit }, place) => {
        const [character, point] = characters[place - DIGITS + characters.length] ?? "";
        const names = LIT.get(character) ?? "";
        const strokes = SEGMENTS.filter((_, i) => names.includes("abcdefg"[i]));
        set(lit, { d: strokes.join("") + (point ? "M13.6 19.2h.8v.4h-.8z" : "") });
      });
    },
  };
}
