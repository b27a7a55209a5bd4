// Says when the simulator is out of reach, and when and why the page is read-only.

import { hasToken, setToken } from "../core/api.js";
import { h, text } from "../core/dom.js";
import { on, refreshSite } from "../core/live.js";
import { icon } from "../widgets/icons.js";

/** Takes a token out of the address, so that it shows on no screen and stays in no history. */
export function takeTokenFromAddress() {
  const [, token] = /^#token=(.*)$/.exec(location.hash) ?? [];
  if (token === undefined) return false;
  setToken(new URLSearchParams(`token=${token.replaceAll("+", "%2B")}`).get("token") ?? "");
  history.replaceState(null, "", `${location.search}#/`);
  return true;
}

function offlineNotice() {
  const el = h(
    "div",
    { class: "notice bad", role: "alert", hidden: true },
    icon("warning"),
    h("span", "", "The simulator cannot be reached. Reconnecting…"),
  );
  on("online", (online) => {
    el.hidden = online;
    document.documentElement.toggleAttribute("data-offline", !online);
  });
  return el;
}

function readOnlyNotice() {
  const why = h("span");
  const input = h("input", {
    type: "password",
    "aria-label": "Token",
    placeholder: "Token",
    autocomplete: "off",
  });
  let hasTried = false;
  /** @param {SubmitEvent} event */
  function onsubmit(event) {
    event.preventDefault();
    hasTried = true;
    setToken(input.value);
    refreshSite().catch(console.warn);
  }
  const form = h("form", { class: "row", onsubmit }, input, h("button", "button", "Unlock"));
  const el = h(
    "div",
    { class: "notice warn", role: "status", hidden: true },
    icon("lock"),
    why,
    form,
  );
  on("site", ({ writable }) => {
    el.hidden = writable;
    if (writable) input.value = "";
    const reason =
      hasTried || hasToken()
        ? "That token is not the right one."
        : "This simulator is open to the network, so changes need its token.";
    text(why, `Read-only. ${reason} It is printed at the start, or set by METERSIM_TOKEN.`);
  });
  return el;
}

export const notices = () => h("div", "notices", offlineNotice(), readOnlyNotice());
