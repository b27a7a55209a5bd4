// Hostile names, no token, a lost connection, a full bus and a long run.

import assert from "node:assert/strict";
import { once } from "node:events";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import test from "node:test";

import {
  BENCH,
  button,
  counts,
  eventually,
  labelled,
  region,
  serve,
  shows,
  useBrowser,
} from "./support.js";

const open = useBrowser();

test("names from a scenario and a profile stay text in every view", async (t) => {
  const markup = `<img src=x onerror=alert(1)>"'/?#%&`;
  const quoted = JSON.stringify(markup);
  const folder = await mkdtemp(join(tmpdir(), "metersim-profile-"));
  t.after(() => rm(folder, { recursive: true }));
  const profile = join(folder, "hostile.toml");
  await writeFile(
    profile,
    `format = 1
     name = ${quoted}
     notes = [{ text = ${quoted} }]
     input = [{ at = 0, name = "voltage_l1", type = "f32", unit = "V", description = ${quoted} }]`,
  );
  const site = await serve(
    t,
    `title = ${quoted}
     [[bus]]
     name = ${quoted}
     timing = "instant"
     meter = [
       { name = "__proto__", profile = "hiq-pm3", load.sum = [${quoted}, "${"W".repeat(64)}"] },
       { name = ${quoted}, profile = ${JSON.stringify(profile)}, load.current = 1 },
       { name = "${"W".repeat(64)}", profile = "hiq-pm1" },
     ]
     [[button]]
     name = ${quoted}
     label = ${quoted}
     description = ${quoted}
     icon = "constructor"
     fault = [{ kind = "nan", meter = ${quoted}, duration = "1h" }]`,
  );
  await site.mbpoll(2, "3:float", 100);
  const page = await open(t, site.url);
  async function isText(scope) {
    await eventually(async () => assert.ok((await scope.textContent()).includes(markup)));
    assert.equal(await page.locator("img").count(), 1, "only the logo");
    assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth));
  }

  await isText(region(page, "Story"));
  assert.equal(await page.title(), `${markup} · metersim`);
  await region(page, "Story").getByRole("button").click();
  await shows(page.locator(".ticker"), /1 fault/);
  await region(page, "Power flow").getByRole("link", { name: markup }).click();
  await isText(region(page, "Front panel"));
  for (const [link, card] of [
    ["Registers", "Registers"],
    ["Settings and quirks", "Quirks"],
    ["Load and faults", "Faults"],
    [markup, "Findings"],
    ["Controls", "Faults"],
  ]) {
    await page.getByRole("link", { name: link, exact: true }).click();
    await isText(region(page, card));
  }
  await page.getByRole("link", { name: "Meters", exact: true }).click();
  await isText(page.getByRole("table"));
  await page.goto(`${site.url}#/meter/${encodeURIComponent(`${markup}!`)}`);
  await isText(page.locator("h1"));
  await page.goto(`${site.url}#/meter/%`);
  await shows(page.locator("h1"), /no such page/);

  const policy = (await fetch(site.url)).headers.get("content-security-policy");
  assert.match(policy, /default-src 'none'/);
  assert.doesNotMatch(policy, /unsafe/);
});

test("without the token the page is read-only, and says why", async (t) => {
  const site = await serve(t, BENCH);
  // Loopback needs no token, so this plays the part of a server on the network.
  const prepare = (page) =>
    page.route("**/api/v1/site", async (route) => {
      const writable = route.request().headers().authorization === "Bearer se+cr/et";
      await route.fulfill({
        json: { ...(await site.api("GET", "/site")), token_required: true, writable },
      });
    });
  const page = await open(t, `${site.url}#/meter/feeder/controls`, { prepare });
  await shows(page.locator(".notices"), /Read-only.*open to the network.*METERSIM_TOKEN/);
  await button(page, "Inject").waitFor();
  await counts(page.locator("main :is(button, input, select, textarea):enabled"), 0);
  await page.getByRole("link", { name: "Registers" }).click();
  assert.ok(await button(page, "Pin voltage_l1").isDisabled());
  assert.ok(await page.getByRole("searchbox").isEnabled());

  for (const [token, outcome] of [
    ["wröng €", /not the right one/],
    ["se+cr/et", /^$/],
  ]) {
    await labelled(page, "Token").fill(token);
    await button(page, "Unlock").click();
    await shows(page.locator(".notices"), outcome);
  }
  assert.ok(await button(page, "Pin voltage_l1").isEnabled());
  const [change] = await Promise.all([
    page.waitForRequest("**/power"),
    button(page, "Restart").click(),
  ]);
  assert.equal(change.headers().authorization, "Bearer se+cr/et");

  const linked = await open(t, `${site.url}#token=se+cr%2Fet`, { prepare });
  await button(linked, "Pause the clock").click();
  assert.doesNotMatch(linked.url(), /token/);
});

test("the page reconnects by itself, even to another scenario", async (t) => {
  let site = await serve(t, BENCH);
  // A relay keeps the page's port ours while no simulator is running.
  const sockets = new Set();
  let stream;
  const relay = createServer((near) => {
    if (!site) return near.destroy();
    const far = connect(new URL(site.url).port, "127.0.0.1");
    near.on("data", (data) => data.includes("/api/v1/events") && (stream = far));
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from);
      from.on("error", () => to.destroy()).pipe(to);
    }
  }).listen(0, "127.0.0.1");
  await once(relay, "listening");
  const page = await open(t, `http://127.0.0.1:${relay.address().port}/`);
  t.after(() => {
    relay.close();
    sockets.forEach((socket) => socket.destroy());
  });
  await shows(region(page, "Meters"), /Feeder\s+6\.9\s*kW/);

  const first = site;
  site = undefined;
  await first.stop();
  await shows(page.locator(".notices"), /Reconnecting/);
  site = await serve(
    t,
    '[[bus]]\nmeter = [{ name = "lone", profile = "hiq-pm1", load.power = 750 }]',
  );
  await shows(region(page, "Meters"), /^Lone\s+750\s*W/);
  await shows(page.locator(".notices"), /^$/);

  // A cable pulled out closes nothing: the stream just goes quiet.
  stream.unpipe();
  await site.api("PUT", "/meters/lone/load", { power: 900 });
  await shows(region(page, "Meters"), /Lone\s+900\s*W/);
});

test("247 meters on one bus, beside another bus", async (t) => {
  const site = await serve(
    t,
    `[[bus]]
     timing = "instant"
     meter = [{ name = "flat", profile = "hiq-pm3", count = 247, load.current = 1 }]
     [[bus]]
     name = "cellar"
     meter = [{ name = "boiler", profile = "hiq-pm1" }]`,
  );
  const page = await open(t, site.url);
  await counts(region(page, "Meters").locator("a"), 248);
  await shows(page.locator(".day h2"), /5 of 248 meters/);
  assert.ok(await page.evaluate(() => document.documentElement.scrollHeight <= innerHeight));

  await page.getByRole("link", { name: "Meters", exact: true }).click();
  await page.getByRole("searchbox").fill("247");
  await counts(page.locator("tbody tr"), 1);
  await page.getByRole("link", { name: "flat-247" }).click();
  await button(page, "Switch off").click();
  await button(page, "Switch on").waitFor();
  assert.deepEqual((await site.mbpoll(247, "3:float", 0)).values, []);
  assert.equal(await site.float(246, 0), 230);

  await page.getByRole("link", { name: "main", exact: true }).click();
  await counts(page.locator(".traffic tbody tr"), 2);
  await page.getByRole("link", { name: "cellar" }).click();
  await shows(region(page, "Traffic"), /Nothing yet/);
});

test("a flood of traffic leaves the page and its buffer bounded", async (t) => {
  const site = await serve(t, BENCH);
  const page = await open(t, `${site.url}#/bus`);
  await shows(region(page, "Traffic"), /Nothing yet/);
  const master = connect(site.ready.buses[0].tcp.split(":")[1], "127.0.0.1").resume();
  master.on("error", () => {});
  const burst = Buffer.from("000100000006010400000002".repeat(60), "hex");
  const flood = setInterval(() => master.write(burst), 100);
  t.after(() => {
    clearInterval(flood);
    master.destroy();
  });

  const full = /Showing 100 of the last 1,000\./;
  await shows(page.locator(".traffic > .note"), full);
  const seen = (await site.api("GET", "/buses"))[0].stats.requests;
  await eventually(async () =>
    assert.ok((await site.api("GET", "/buses"))[0].stats.requests > seen + 1000),
  );
  await shows(page.locator(".traffic > .note"), full);
  assert.equal(await page.locator(".traffic tbody tr").count(), 100);
});

test("simulated days and many changes of view leave nothing behind", async (t) => {
  const site = await serve(
    t,
    `${BENCH}
     [[bus]]
     meter = [{ name = "grid", profile = "sifam-ap15", load.sum = ["feeder", "socket"] }]`,
  );
  const page = await open(t, site.url, { reducedMotion: "no-preference" });
  const devtools = await page.context().newCDPSession(page);
  async function tour(rounds) {
    for (let round = 0; round < rounds; round += 1) {
      await site.api("POST", "/clock/advance", { by: "1d" });
      for (const [route, content] of [
        ["meter/grid", ".trends .line"],
        ["meter/grid/registers", "[data-register]"],
        ["bus", ".traffic"],
        ["", ".day .area"],
      ]) {
        await page.evaluate((hash) => (location.hash = hash), `#/${route}`);
        // A locator would itself keep what it has found alive.
        await eventually(async () =>
          assert.ok(await page.evaluate((css) => document.querySelector(css) !== null, content)),
        );
      }
    }
  }
  async function alive() {
    await devtools.send("HeapProfiler.collectGarbage");
    return devtools.send("Memory.getDOMCounters");
  }
  await tour(1);
  const before = await alive();
  await tour(5);
  await eventually(async () => {
    const after = await alive();
    assert.ok(after.nodes <= before.nodes + 100, `nodes: ${before.nodes}, then ${after.nodes}`);
    assert.ok(
      after.jsEventListeners <= before.jsEventListeners + 4,
      `listeners: ${before.jsEventListeners}, then ${after.jsEventListeners}`,
    );
  });
  assert.ok((await page.evaluate(() => document.getAnimations().length)) < 30);
});
