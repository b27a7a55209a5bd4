// The public control API. Its address is relative, so the page also works under a proxy's prefix.

import { recall, remember } from "./storage.js";

export const API = "api/v1";
const READ_TIMEOUT_MS = 10_000;

let token = recall("sessionStorage", "token");

/** @param {string} value */
export function setToken(value) {
  // Anything else cannot go in a header, and would fail every request.
  token = /^[ -~]*$/.test(value) ? value.trim() : "";
  remember("sessionStorage", "token", token);
}

export const hasToken = () => token !== "";

/** @param {string} name */
export const meterPath = (name) => `/meters/${encodeURIComponent(name)}`;

/**
 * Throws an error whose message is fit to show.
 * @param {string} method
 * @param {string} path
 * @param {unknown} [body]
 * @returns {Promise<any>}
 */
export async function request(method, path, body) {
  const headers = new Headers();
  if (token) headers.set("Authorization", `Bearer ${token}`);
  if (body !== undefined) headers.set("Content-Type", "application/json");
  const response = await fetch(API + path, {
    method,
    headers,
    body: JSON.stringify(body),
    cache: "no-store",
    // A long advance of the clock may take its time.
    signal: method === "GET" ? AbortSignal.timeout(READ_TIMEOUT_MS) : null,
  }).catch(() => {
    throw new Error("The simulator cannot be reached.");
  });
  const answer = await response.json().catch(() => null);
  if (!response.ok) throw new Error(answer?.error ?? `The simulator answered ${response.status}.`);
  if (answer === null) throw new Error("The simulator's answer was cut short.");
  return answer;
}

/**
 * @param {string} meter
 * @param {number} seconds
 * @param {number} points
 * @returns {Promise<HistoryPoint[]>}
 */
export function history(meter, seconds, points) {
  return request("GET", `${meterPath(meter)}/history?span=${seconds}s&points=${points}`);
}
