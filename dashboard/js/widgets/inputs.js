// Form fields.

import { h, set } from "../core/dom.js";

/**
 * @param {string} label
 * @param {HTMLElement} control
 * @param {string} [width]
 */
export function field(label, control, width = "") {
  set(control, { "aria-label": label });
  return h("label", `field ${width}`, h("span", "", label), control);
}

/**
 * @param {[value: string, label: string][]} options
 * @param {() => void} [onchange]
 */
export function select(options, onchange) {
  return h(
    "select",
    { onchange },
    ...options.map(([value, label]) => h("option", { value }, label)),
  );
}

/**
 * @param {string} value
 * @param {string} [placeholder]
 */
export function textInput(value, placeholder) {
  return h("input", { value, placeholder, autocomplete: "off", spellcheck: "false" });
}

/**
 * The number in a field, with a decimal point or a decimal comma.
 * @param {HTMLInputElement} input
 * @param {string} [typed] A part of its text.
 */
export function numberIn(input, typed = input.value) {
  const cleaned = typed.trim().replace("−", "-");
  // "1,500" is a different number in different countries.
  const isAmbiguous = /^-?[1-9]\d{0,2},\d{3}$/.test(cleaned);
  const value = cleaned === "" || isAmbiguous ? NaN : Number(cleaned.replace(",", "."));
  if (Number.isFinite(value)) return value;
  throw new Error(`${input.ariaLabel}: “${typed}” is not a number such as 1500 or 1.5.`);
}

/**
 * The key "/" moves the focus here.
 * @param {string} label
 * @param {() => void} oninput
 */
export function searchBox(label, oninput) {
  return h("input", { type: "search", "aria-label": label, placeholder: label, oninput });
}

/**
 * A row of buttons, of which one is chosen: at first, the first.
 * @template T
 * @param {string} label
 * @param {[value: T, label: string][]} options
 * @param {() => void} onchange
 */
export function choice(label, options, onchange) {
  const el = h("div", { class: "segments", role: "group", "aria-label": label });
  const self = { el, value: options[0][0] };
  for (const [value, name] of options) {
    const button = h(
      "button",
      { type: "button", "aria-pressed": String(value === self.value) },
      name,
    );
    button.addEventListener("click", () => {
      self.value = value;
      for (const other of el.children) set(other, { "aria-pressed": String(other === button) });
      onchange();
    });
    el.append(button);
  }
  return self;
}
