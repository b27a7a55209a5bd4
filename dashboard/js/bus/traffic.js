// A bus's latest exchanges, newest first, with a filter and a pause.

import { request } from "../core/api.js";
import { h, keyed, set, text } from "../core/dom.js";
import { fixed, matches, whole } from "../core/format.js";
import { live, on } from "../core/live.js";
import { choice, searchBox } from "../widgets/inputs.js";
import { card, table } from "../widgets/layout.js";
import { arrival, openExchange, outcomeBadge, result, summary } from "./exchange.js";

const KEPT = 1000;
const SHOWN = 100;

/**
 * @param {Exchange} exchange
 * @returns {Part<Exchange>}
 */
function row(exchange) {
  const el = h(
    "tr",
    { onclick: () => openExchange(exchange) },
    h("td", "mono", h("button", { class: "link", "aria-haspopup": "dialog" }, arrival(exchange))),
    h(
      "td",
      "clip",
      h("b", "", String(exchange.unit ?? "")),
      " ",
      h("span", "muted", exchange.meter),
    ),
    h("td", "", summary(exchange)),
    h("td", "", outcomeBadge(exchange)),
    h("td", "clip rest", result(exchange)),
    h("td", "mono end muted", fixed(exchange.duration_ms, 1)),
  );
  return { el, update() {} };
}

/**
 * @param {string} bus
 * @param {AbortSignal} signal
 * @returns {Part<State>}
 */
export function traffic(bus, signal) {
  /** @type {Exchange[]} */
  let kept = [];
  /** @type {Exchange[] | undefined} What was there when Pause was pressed. */
  let frozen;
  let dropped = 0;
  let { resets } = live.state.clock;

  const search = searchBox("Filter by meter, register or cause", draw);
  const only = choice(
    "Show",
    [
      ["all", "All"],
      ["problems", "Problems"],
      ["writes", "Writes"],
    ],
    draw,
  );
  const pause = h(
    "button",
    { class: "button", "aria-pressed": "false", onclick: togglePause },
    "Pause",
  );
  const [body, status] = [h("tbody"), h("p", "note")];
  const show = keyed(body, ({ id, unix_micros: at }) => `${id} ${at}`, row);

  /** @param {Exchange} exchange */
  function isWanted(exchange) {
    const { outcome, reason, meter, unit, values, function_name: name } = exchange;
    if (only.value === "problems" && outcome === "reply" && reason === null) return false;
    if (only.value === "writes" && !/write/i.test(name ?? "")) return false;
    return (
      search.value === "" ||
      matches(search.value, [
        meter,
        `unit:${unit}`,
        summary(exchange),
        outcome,
        reason,
        ...values.map((value) => value.name),
      ])
    );
  }

  function draw() {
    const all = frozen ?? kept;
    const wanted = all.filter(isWanted);
    show(wanted.slice(-SHOWN).reverse());
    const count = `Showing ${Math.min(wanted.length, SHOWN)} of the last ${whole(all.length)}.`;
    const skipped = dropped > 0 ? ` ${whole(dropped)} came too fast for this page.` : "";
    const empty = "Nothing yet. Point a Modbus client at one of this bus's endpoints.";
    text(status, `${frozen ? "Paused. " : ""}${all.length > 0 ? count + skipped : empty}`);
  }

  function togglePause() {
    frozen = frozen ? undefined : kept;
    set(pause, { "aria-pressed": String(frozen !== undefined) });
    draw();
  }

  /** @param {Exchange[]} exchanges */
  function add(exchanges) {
    const all = [...kept, ...exchanges.filter((exchange) => exchange.bus === bus)];
    const unique = new Map(all.map((exchange) => [exchange.id, exchange]));
    kept = [...unique.values()].sort((a, b) => a.id - b.id).slice(-KEPT);
    if (!frozen) draw();
  }

  function reload() {
    [kept, dropped] = [[], 0];
    request("GET", `/traffic?limit=${2 * SHOWN}&bus=${encodeURIComponent(bus)}`).then(add, draw);
  }

  on("online", (online) => online && reload(), signal);
  on(
    "traffic",
    (page) => {
      dropped += page.dropped;
      add(page.exchanges);
    },
    signal,
  );
  reload();

  const list = table(
    "Exchanges",
    [["Time"], ["Unit"], ["Request"], ["Outcome"], ["Values or cause"], ["ms", "end"]],
    body,
  );
  return {
    el: card({ title: "Traffic", kind: "traffic", tools: [search, only.el, pause] }, list, status),
    update({ clock }) {
      if (clock.resets !== resets) reload();
      resets = clock.resets;
    },
  };
}
