// Replaces a meter's load: with a built-in one, with steady values, or with any table as JSON.

import { meterPath, request } from "../core/api.js";
import { h } from "../core/dom.js";
import { live } from "../core/live.js";
import { actionForm } from "../widgets/actions.js";
import { field, numberIn, select, textInput } from "../widgets/inputs.js";
import { card } from "../widgets/layout.js";

/**
 * One number for every phase, or several with spaces between.
 * @param {HTMLInputElement} input
 */
function perPhase(input) {
  const values = input.value
    .trim()
    .split(/[,;]?\s+/)
    .map((part) => numberIn(input, part));
  return values.length === 1 ? values[0] : values;
}

/** @param {string} typed */
function parsed(typed) {
  try {
    return JSON.parse(typed);
  } catch (error) {
    throw new Error(`This is not JSON: ${/** @type {Error} */ (error).message}`, { cause: error });
  }
}

/**
 * @param {MeterDetail} first
 * @returns {Part<MeterDetail>}
 */
export function loadControls(first) {
  const editor = h("textarea", { rows: 9, spellcheck: "false" });
  /** What the editor last got from the meter. Anything else in it is the user's, and is kept. */
  let given = "";

  /** @param {unknown} load */
  async function apply(load) {
    await request("PUT", `${meterPath(first.name)}/load`, load);
    return "The load is set.";
  }

  async function applyTyped() {
    const typed = editor.value;
    const done = await apply(parsed(typed));
    given = typed;
    return done;
  }

  const named = select(live.site.loads.map((name) => [name, name]));
  if (typeof first.load === "string") named.value = first.load;
  const [volts, amps, factor, hertz] = ["230", "10", "0.95", "50"].map((value) => textInput(value));
  const reactive = select([
    ["inductive", "Lagging"],
    ["capacitive", "Leading"],
  ]);
  const steady = () =>
    apply({
      voltage: perPhase(volts),
      current: perPhase(amps),
      power_factor: perPhase(factor),
      reactive: reactive.value,
      frequency: numberIn(hertz),
    });
  const hint = `Negative amps export.${first.phases === 3 ? " For uneven phases give three numbers, such as 10 12 8." : ""}`;
  const isSum = h(
    "p",
    "note",
    "This meter is the sum of others. A load without “sum” parts it from them.",
  );
  return {
    el: card(
      { title: "Load", kind: "load" },
      isSum,
      actionForm("Use this load", () => apply(named.value), field("Built-in load", named)),
      actionForm(
        "Hold steady",
        steady,
        field("Volts", volts),
        field("Amps", amps),
        field("Power factor", factor),
        field("Current is", reactive),
        field("Hertz", hertz),
        h("p", "note wide", hint),
      ),
      actionForm("Apply JSON", applyTyped, field("The load in force, as JSON", editor, "wide")),
    ),
    update({ load, sums }) {
      isSum.hidden = sums.length === 0;
      const latest = JSON.stringify(load, null, 2);
      if (editor.value === given && latest !== given) editor.value = given = latest;
    },
  };
}
