// Builds the page. Strings only ever become text nodes, so no name can turn into markup.

/** @typedef {Node | string | false | null | undefined} Child */
/** @typedef {Record<string, string | number | boolean | undefined | ((event: any) => unknown)>} Attributes */

/**
 * @param {Element} el
 * @param {Attributes} attributes A function listens to the event after "on"; false removes.
 */
export function set(el, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") {
      el.addEventListener(name.slice(2), value);
    } else if (value === false || value === undefined) {
      el.removeAttribute(name);
    } else {
      const wanted = value === true ? "" : String(value);
      if (el.getAttribute(name) !== wanted) el.setAttribute(name, wanted);
    }
  }
}

/**
 * @template {Element} E
 * @param {E} el
 * @param {Attributes | string} attributes A string is the class.
 * @param {Child[]} children
 */
function build(el, attributes, children) {
  set(el, typeof attributes === "string" ? { class: attributes || undefined } : attributes);
  fill(el, ...children);
  return el;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes | string} [attributes]
 * @param {...Child} children
 */
export function h(tag, attributes = "", ...children) {
  return build(document.createElement(tag), attributes, children);
}

/**
 * @template {keyof SVGElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes | string} [attributes]
 * @param {...Child} children
 */
export function svg(tag, attributes = "", ...children) {
  return build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/**
 * @param {Element} el
 * @param {...Child} children
 */
export function fill(el, ...children) {
  el.replaceChildren(...children.flatMap((child) => (child ? [child] : [])));
}

/**
 * Leaves unchanged text alone, so that a selection in it survives.
 * @param {Element} el
 * @param {string} value
 */
export function text(el, value) {
  if (el.textContent !== value) el.textContent = value;
}

/**
 * Redraws only when the value has changed.
 * @template T
 * @param {Element} el
 * @param {(value: T) => Child[]} draw
 * @returns {Part<T>}
 */
export function redrawn(el, draw) {
  let shown = "";
  return {
    el,
    update(value) {
      const wanted = JSON.stringify(value);
      if (wanted !== shown) fill(el, ...draw(value));
      shown = wanted;
    },
  };
}

/**
 * Keeps one child of `parent` for each item. Children that stay are updated in place, and so
 * keep their focus.
 * @template T
 * @param {Element} parent
 * @param {(item: T) => unknown} keyOf
 * @param {(item: T) => Part<T>} create
 * @returns {(items: T[]) => void}
 */
export function keyed(parent, keyOf, create) {
  /** @type {Map<unknown, Part<T>>} */
  let parts = new Map();
  return (items) => {
    const kept = new Map();
    for (const item of items) {
      const part = parts.get(keyOf(item)) ?? create(item);
      part.update(item);
      kept.set(keyOf(item), part);
    }
    for (const [key, part] of parts) if (kept.get(key) !== part) part.el.remove();
    let next = parent.firstChild;
    for (const { el } of kept.values()) {
      if (el === next) next = el.nextSibling;
      else parent.insertBefore(el, next);
    }
    parts = kept;
  };
}

/**
 * @param {Element} el
 * @param {AbortSignal} signal
 * @param {() => void} listener
 */
export function onResize(el, signal, listener) {
  const observer = new ResizeObserver(listener);
  observer.observe(el);
  signal.addEventListener("abort", () => observer.disconnect());
}
