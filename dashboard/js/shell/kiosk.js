// Kiosk mode: the overview alone, on a screen that stays awake. `?kiosk` in the address asks for it.

import { href } from "../core/routes.js";

/** A visitor who opens a meter and walks away leaves the wall on the overview. */
const RETURN_MS = 60_000;

const root = document.documentElement;
/** @type {WakeLockSentinel | undefined} */
let wakeLock;
let timer = 0;

const isKiosk = () => root.hasAttribute("data-kiosk");

async function keepAwake() {
  await wakeLock?.release();
  // Browsers offer this only on loopback and HTTPS, and may still refuse.
  wakeLock = isKiosk() ? await navigator.wakeLock?.request().catch(() => undefined) : undefined;
}

function postponeReturn() {
  clearTimeout(timer);
  if (isKiosk()) timer = setTimeout(() => location.replace(href()), RETURN_MS);
}

/** @param {boolean} wanted */
function setKiosk(wanted) {
  root.toggleAttribute("data-kiosk", wanted);
  const address = new URL(location.href);
  if (wanted) address.searchParams.set("kiosk", "");
  else address.searchParams.delete("kiosk");
  history.replaceState(null, "", address);
  postponeReturn();
  keepAwake();
}

export function toggleKiosk() {
  setKiosk(!isKiosk());
  if (isKiosk()) {
    location.hash = href();
    root.requestFullscreen?.().catch(() => {});
  } else if (document.fullscreenElement) {
    document.exitFullscreen();
  }
}

export function startKiosk() {
  if (new URLSearchParams(location.search).has("kiosk")) setKiosk(true);
  for (const name of ["pointerdown", "keydown", "wheel", "hashchange"])
    addEventListener(name, postponeReturn);
  document.addEventListener("visibilitychange", keepAwake);
  document.addEventListener(
    "fullscreenchange",
    () => document.fullscreenElement ?? setKiosk(false),
  );
  addEventListener("keydown", ({ key }) => {
    if (key === "Escape" && isKiosk() && !document.querySelector("dialog")) toggleKiosk();
  });
}
