// Every meter in one searchable table.

import { h, keyed, set, text } from "../core/dom.js";
import { counted, fixed, matches, watts } from "../core/format.js";
import { live } from "../core/live.js";
import { href } from "../core/routes.js";
import { trouble } from "../overview/node.js";
import { icon, iconNameFor } from "../widgets/icons.js";
import { searchBox } from "../widgets/inputs.js";
import { table } from "../widgets/layout.js";

/** @type {[title: string, kind: string, value: (meter: Meter) => string][]} */
const COLUMNS = [
  ["Power", "end strong", ({ power }) => watts(power)],
  ["Unit", "end", ({ unit }) => String(unit)],
  ["Bus", "clip", ({ bus }) => bus],
  ["Model", "clip muted", ({ model }) => model],
  ["Volts", "end", ({ voltage }) => voltage.map((volts) => fixed(volts, 0)).join(" / ")],
  ["Amps", "end", ({ current }) => current.map((amps) => fixed(amps, 1)).join(" / ")],
  ["Import kWh", "end", (meter) => fixed(meter.energy_import, 1)],
  ["Export kWh", "end", (meter) => fixed(meter.energy_export, 1)],
];

/**
 * @param {Meter} first
 * @returns {Part<Meter>}
 */
function row({ name }) {
  const cells = COLUMNS.map(([, kind]) => h("td", kind));
  const status = h("span");
  const link = h("a", { href: href("meter", name) }, icon(iconNameFor(name)), name);
  return {
    el: h("tr", "", h("td", "clip strong", link), ...cells, h("td", "", status)),
    update(meter) {
      COLUMNS.forEach(([, , value], i) => text(cells[i], value(meter)));
      const problem = trouble(meter);
      text(status, problem || "On");
      set(status, { class: problem ? "badge bad" : "badge good" });
    },
  };
}

/** @returns {Part<State>} */
export function meterList() {
  const search = searchBox("Search by name, model, bus or unit", () => update(live.state));
  const [body, count] = [h("tbody"), h("p", "muted")];
  const show = keyed(body, ({ name }) => name, row);
  /** @param {State} state */
  function update({ meters }) {
    const found = meters.filter(({ name, model, profile, bus, unit }) =>
      matches(search.value, [name, model, profile, bus, unit]),
    );
    show(found);
    text(
      count,
      `${found.length < meters.length ? `${found.length} of ` : ""}${counted(meters.length, "meter")}, with their true values`,
    );
  }
  const columns = COLUMNS.map(([title, kind]) => /** @type {[string, string]} */ ([title, kind]));
  const head = h("header", "page-head", h("div", "", h("h1", "", "Meters"), count), search);
  const list = h(
    "div",
    "card meter-list",
    table("Meters", [["Name"], ...columns, ["State"]], body),
  );
  return { el: h("div", "page", head, list), update };
}
