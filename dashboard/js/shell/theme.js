// Light or dark: as the address asks, or as last chosen, or else as the system is set.

import { recall, remember } from "../core/storage.js";

const root = document.documentElement;

export function applyTheme() {
  const theme =
    new URLSearchParams(location.search).get("theme") ?? recall("localStorage", "theme");
  if (theme === "light" || theme === "dark") root.dataset.theme = theme;
}

export function toggleTheme() {
  const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  root.dataset.theme = (root.dataset.theme ?? system) === "dark" ? "light" : "dark";
  remember("localStorage", "theme", root.dataset.theme);
}
