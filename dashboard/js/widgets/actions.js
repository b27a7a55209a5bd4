// Controls that change the simulator. Without the token, every one of them is disabled.

import { h, set, text } from "../core/dom.js";
import { emit, live, on } from "../core/live.js";
import { toast } from "./toast.js";

/** @typedef {import("../core/dom.js").Child} Child */

on("site", ({ writable }) => {
  for (const el of document.querySelectorAll("[data-writes]")) set(el, { disabled: !writable });
});

/**
 * @template {HTMLButtonElement | HTMLFieldSetElement} E
 * @param {E} el
 */
export function guarded(el) {
  set(el, { "data-writes": true, disabled: !live.site?.writable });
  return el;
}

/**
 * @param {() => Promise<unknown>} action May resolve to a message that confirms it.
 * @param {(message: string) => void} report
 */
async function attempt(action, report) {
  try {
    const result = await action();
    if (typeof result === "string") toast(result, "good");
    emit("changed", null);
  } catch (error) {
    report(error instanceof Error ? error.message : String(error));
  }
}

/**
 * @param {import("../core/dom.js").Attributes} attributes
 * @param {() => Promise<unknown>} action
 * @param {...Child} children
 */
export function actionButton(attributes, action, ...children) {
  const onclick = () => attempt(action, (message) => toast(message, "bad"));
  return guarded(
    h("button", { type: "button", class: "button", ...attributes, onclick }, ...children),
  );
}

/**
 * A form that shows a refusal in place, and keeps what was typed.
 * @param {string} label
 * @param {() => Promise<unknown>} action
 * @param {...Child} fields
 */
export function actionForm(label, action, ...fields) {
  const problem = h("p", { class: "problem", role: "alert" });
  /** @param {SubmitEvent} event */
  function onsubmit(event) {
    event.preventDefault();
    text(problem, "");
    attempt(action, (message) => text(problem, message));
  }
  const submit = h("button", "button primary", label);
  return h("form", { onsubmit }, guarded(h("fieldset", "fields", ...fields, submit)), problem);
}
