// Browser storage, which a privacy setting may forbid: the page then just forgets.

/** @typedef {"localStorage" | "sessionStorage"} Area */

/**
 * @param {Area} area
 * @param {string} key
 */
export function recall(area, key) {
  try {
    return window[area].getItem(`metersim.${key}`) ?? "";
  } catch {
    return "";
  }
}

/**
 * @param {Area} area
 * @param {string} key
 * @param {string} value
 */
export function remember(area, key, value) {
  try {
    window[area].setItem(`metersim.${key}`, value);
  } catch {
    // It lasts until the page is left.
  }
}
