// A short message about the last action. There is only ever one.

import { fill, h } from "../core/dom.js";
import { icon } from "./icons.js";

export const toasts = h("div", { class: "toasts", role: "status" });
let timer = 0;

/**
 * @param {string} message
 * @param {"good" | "bad"} tone
 */
export function toast(message, tone) {
  const mark = icon(tone === "good" ? "check" : "warning");
  fill(toasts, h("div", `toast ${tone}`, mark, h("span", "", message)));
  clearTimeout(timer);
  timer = setTimeout(() => fill(toasts), tone === "good" ? 3000 : 10_000);
}
