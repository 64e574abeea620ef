import { afterAll, beforeAll, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { manifestOf as manifestOfRoutes } from "../../runtime/build/manifest.ts";
import { bundles } from "../../scripts/bundle.ts";
import { describeInChromium, launch } from "../support/chromium.ts";
import {
  CLI,
  commandFor,
  NODE_22,
  Program,
  project,
  ROOT,
  run,
  RUNTIMES,
  start,
} from "../support/runtimes.ts";
import { unique } from "../support/wait.ts";
import { EXPECTED, tour } from "./tour.js";

const manifestOf = (files) => manifestOfRoutes(Object.fromEntries(files.map((file) => [file, {}])));

const BUNDLE = `${ROOT}/client/topicwire.min.js`;

let server;
beforeAll(async () => server = await start("bun"));
afterAll(() => server.stop());

async function bundle(source) {
  const { outputs } = await Bun.build({
    entrypoints: [`${project({ "entry.ts": source })}/entry.ts`],
    format: "iife",
    conditions: ["bun"],
  });
  return outputs[0].text();
}

test("generated files are current (npm run bundle), and the client is at most 10 KB gzipped", async () => {
  const script = readFileSync(BUNDLE, "utf8");
  for (const [file, text] of Object.entries(await bundles())) {
    expect([file, readFileSync(file, "utf8") === text]).toEqual([file, true]);
  }
  expect(Bun.gzipSync(script).length).toBeLessThanOrEqual(10_000);
});

test("no server code reaches a typed client's bundle", async () => {
  const code = await bundle(`
    import { connect } from "topicwire/client";
    import type { Routes } from "../../../topics.gen.ts";
    connect<Routes>("/").call("/ping");`);
  expect([...new Set(code.match(/(?<=^\s*\/\/ )\w+(?=\/.*\.[jt]s$)/gm))].sort()).toEqual([
    "client",
    "tests",
  ]);
});

test.each(RUNTIMES)("on %s, build writes the manifest that the demo has", async (runtime) => {
  const files = [...new Bun.Glob("topics/**").scanSync(ROOT)];
  const dir = project(
    Object.fromEntries(files.map((file) => [file, readFileSync(`${ROOT}/${file}`)])),
  );
  expect(await run(runtime, [CLI, "build", dir]).exited).toBe(0);
  expect(readFileSync(`${dir}/topics.gen.ts`, "utf8")).toBe(
    readFileSync(`${ROOT}/topics.gen.ts`, "utf8"),
  );
});

test("the manifest is the same for any order and for Windows-style paths", () => {
  expect(manifestOf(["a\\[id]\\b.ts", "a.ts", "aZ.ts"])).toBe(
    manifestOf(["aZ.ts", "a.ts", "a/[id]/b.ts"]),
  );
  expect(() => manifestOf(["100%.ts"])).toThrow("topics/100%.ts cannot be imported");
});

test.each([...RUNTIMES, "node"])(
  "the client works on %s, and lets the process end",
  async (runtime) => {
    const main = `${
      project({
        "main.ts": `
      import { connect } from "topicwire/client";
      import { tour } from "../../client/tour.js";
      console.log(JSON.stringify(await tour({ connect, url: "${server.url}", id: "${unique()}" })));`,
      })
    }/main.ts`;
    const program = new Program(runtime === "node" ? [NODE_22, main] : commandFor(runtime, [main]));
    expect(await program.exited).toBe(0);
    expect(JSON.parse(program.stdout)).toEqual(EXPECTED);
  },
);

describeInChromium("in Chromium", () => {
  let browser;
  beforeAll(async () => browser = await launch());
  afterAll(() => browser.close());

  async function pageWith(content) {
    const page = await browser.newPage();
    await page.goto(server.url);
    await page.addScriptTag({ content });
    return page;
  }

  test("the client works from a script tag", async () => {
    const page = await pageWith(readFileSync(BUNDLE, "utf8"));
    expect(
      await page.evaluate(`(${tour})({ connect: Topicwire.connect, url: "/", id: "${unique()}" })`),
    ).toEqual(EXPECTED);
  });

  test("a waiting client wakes on online and visibilitychange, and a closed one does not", async () => {
    const page = await pageWith(readFileSync(BUNDLE, "utf8"));
    const statuses = await page.evaluate(async () => {
      const client = Topicwire.connect("/", { backoff: { min: 1e8, max: 1e8 } });
      const seen = [];
      client.state.subscribe(({ status }) => seen.push(status));
      const wakers = [
        () => dispatchEvent(new Event("online")),
        () => document.dispatchEvent(new Event("visibilitychange")),
      ];
      for (const wake of wakers) {
        await client.call("/connection/close", { code: 1001 }).catch(wake);
        await client.call("/ping");
      }
      client.close();
      for (const wake of wakers) wake();
      await Topicwire.connect("/").call("/ping");
      return seen;
    });
    expect(statuses).toEqual([
      "connecting",
      "open",
      "reconnecting",
      "open",
      "reconnecting",
      "open",
      "closed",
    ]);
  });

  test("React and Svelte follow a subscription and the state", async () => {
    const page = await pageWith(
      await bundle(`
      import { connect } from "topicwire/client";
      import { createElement, createRoot, derived, useSyncExternalStore } from "../../tools/frameworks.js";
      const client = connect("/");
      const topic = client.subscribe("/kept/${unique()}");
      function View() {
        const { status } = useSyncExternalStore(client.state.subscribe, client.state.getSnapshot);
        const { events } = useSyncExternalStore(topic.subscribe, topic.getSnapshot);
        return createElement("p", null, status + " " + events.length);
      }
      createRoot(document.body).render(createElement(View));
      derived([client.state, topic], ([{ status }, { events }]) => status + " " + events.length)
        .subscribe((text) => document.title = text);
      client.call(topic.topic + "/flood", { count: 2 });`),
    );
    await page.getByText("open 2").waitFor();
    expect(await page.title()).toBe("open 2");
  });

  test("the plain template keeps a message that was refused, and says why until the next", async () => {
    const options = { dir: `${ROOT}/cli/templates/plain`, args: ["--store", "memory"] };
    const own = await start("bun", options);
    const page = await browser.newPage();
    await page.goto(own.url);
    const input = page.getByLabel("Message");
    const say = (text) => input.fill(text).then(() => input.press("Enter"));
    await say("x".repeat(1001));
    await page.locator("p", { hasText: /valid/i }).waitFor();
    expect(await input.inputValue()).toBe("x".repeat(1001));
    await say("short");
    await page.getByText("short").waitFor();
    expect(await page.locator("p").allTextContents()).toEqual(["open", ""]);
    await own.stop();
  });

  test("two pages of the demo chat, through a restart, and show text as text", async () => {
    const options = { dir: ROOT, args: ["--store", `sqlite:${project()}/demo.db`] };
    const before = await start("bun", options);
    const [a, b] = [await browser.newPage(), await browser.newPage()];
    for (const page of [a, b]) await page.goto(`${before.url}/room?room=a%2Fb`);
    const say = (text) => a.getByLabel("Message").fill(text).then(() => a.keyboard.press("Enter"));
    await say("<b>one</b>");
    await b.getByText("<b>one</b>").waitFor();
    await before.stop();
    await a.getByText("Reconnecting").waitFor();
    await say("two");
    const after = await start("deno", { ...options, port: new URL(before.url).port });
    for (const page of [a, b]) await page.getByText("two").waitFor();
    await a.reload();
    await a.getByText("two").waitFor();
    for (const page of [a, b]) {
      expect((await page.locator("li").allTextContents()).map((text) => text.slice(6))).toEqual([
        "<b>one</b>",
        "two",
      ]);
    }
    await after.stop();
  });
});
