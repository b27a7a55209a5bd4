// The pieces that every view is laid out with.

import { h, text } from "../core/dom.js";
import { scaled } from "../core/format.js";
import { icon } from "./icons.js";

/** @typedef {import("../core/dom.js").Child} Child */

/**
 * @param {{title: string, kind?: string, tools?: Child[]}} head
 * @param {...Child} children
 */
export function card({ title, kind = "", tools = [] }, ...children) {
  const head = h("header", "card-head", h("h2", "", title), ...tools);
  return h("section", { class: `card ${kind}`, "aria-label": title }, head, ...children);
}

/**
 * @param {string} label
 * @param {string} [tone]
 */
export const badge = (label, tone = "") => h("span", `badge ${tone}`, label);

/**
 * A table that scrolls inside its card.
 * @param {string} label
 * @param {[title: string, kind?: string][]} columns
 * @param {Element} body
 */
export function table(label, columns, body) {
  const heads = columns.map(([title, kind]) => h("th", { scope: "col", class: kind }, title));
  const el = h("table", { "aria-label": label }, h("thead", "", h("tr", "", ...heads)), body);
  return h("div", { class: "scroller", tabindex: 0 }, el);
}

/**
 * A large number with a small unit.
 * @param {string} unit
 * @returns {Part<number>}
 */
export function figure(unit) {
  const [digits, prefixed] = [h("span"), h("small")];
  return {
    el: h("span", "figure", digits, prefixed),
    update(value) {
      const [shown, shownUnit] = scaled(value, unit);
      text(digits, shown);
      text(prefixed, shownUnit);
    },
  };
}

/**
 * A dialog that leaves the page when it closes.
 * @param {string} title
 * @param {...Child} children
 */
export function openDialog(title, ...children) {
  const dialog = h("dialog", { "aria-label": title });
  dialog.addEventListener("close", () => dialog.remove());
  const close = h(
    "button",
    { class: "button quiet", "aria-label": "Close", onclick: () => dialog.close() },
    icon("close"),
  );
  dialog.append(card({ title, tools: [close] }, ...children));
  document.body.append(dialog);
  dialog.showModal();
  dialog.querySelector("input")?.select();
  dialog.querySelector("input")?.focus();
  return dialog;
}
