import { expect, test } from "bun:test";
import { renderToString } from "react-dom/server";
import { connect } from "topicwire/client";
import { describeInChromium, launch } from "../support/chromium.ts";
import { project, start } from "../support/runtimes.ts";
import { endingAfterEach } from "../support/scene.ts";
import { until } from "../support/wait.ts";
import { page as element } from "./hooks-page.js";

const keep = endingAfterEach();
const PROPS = { id: "a", label: "x" };

test("a lazy client opens no socket until it is used", async () => {
  const urls = [];
  const client = connect("ws://127.0.0.1", {
    lazy: true,
    WebSocket: class {
      constructor(url) {
        urls.push(url);
      }
      close() {}
    },
  });
  client.onError(() => {});
  await Bun.sleep(1);
  expect(urls).toEqual([]);
  client.subscribe("/a");
  client.send("/b");
  await until(() => urls.length > 0);
  client.close();
  expect(urls).toHaveLength(1);
});

test("on a server, hooks are pending", () => {
  expect(renderToString(element(PROPS))).toBe(
    `<main><p id="link">connecting</p><p id="list">pending </p></main>`,
  );
});

describeInChromium("the hooks", () => {
  test("hydrate, survive StrictMode and new options, share a topic, follow their params, and outlast being hidden", async () => {
    const entry = `import { hydrateRoot } from "react-dom/client";
      import { page, seen } from "../../front-end/hooks-page.js";
      window.seen = seen;
      hydrateRoot(document.querySelector("div"), page(${JSON.stringify(PROPS)}));`;
    const { outputs } = await Bun.build({
      entrypoints: [`${project({ "entry.js": entry })}/entry.js`],
      format: "iife",
      conditions: ["bun"],
    });
    const [server, browser] = [await keep(start("bun")), await keep(launch())];
    const [peer, page, sent, faults] = [await server.connect(), await browser.newPage(), [], []];
    await peer.call("/list/a/add", 1);
    await page.goto(`${server.url}/healthz`);
    page.on("pageerror", (error) => faults.push(error.message));
    page.on(
      "console",
      (line) =>
        /error|warning/.test(line.type()) && !/404/.test(line.text()) && faults.push(line.text()),
    );
    let replies = 0;
    page.on("websocket", (socket) => {
      const framesOf = ({ payload }) => [JSON.parse(payload)].flat();
      socket.on("framesent", (data) => sent.push(...framesOf(data).map(({ route }) => route)));
      socket.on(
        "framereceived",
        (data) => replies += framesOf(data).filter(({ type }) => type === "reply").length,
      );
    });
    await page.evaluate(
      (html) => document.body.innerHTML = `<div>${html}</div>`,
      renderToString(element(PROPS)),
    );
    await page.addScriptTag({ content: await outputs[0].text() });
    const shows = (id, text) =>
      until(async () => await page.locator(`#${id}`).textContent() === text, `${id} to be ${text}`);
    const set = (changes) => page.evaluate((each) => seen.set(each), changes);

    await shows("link", "open");
    await shows("list", "live 1");
    // useEvent has a subscription of its own, and the page does not show when that has begun.
    await until(() => replies === 2, "both subscriptions to be answered");
    await peer.call("/list/a/add", 2);
    await shows("list", "live 1,x2");
    await set({ label: "y" });
    await peer.call("/list/a/add", 3);
    await shows("list", "live 1,x2,y3");
    expect([sent, await page.evaluate(() => seen.heard)]).toEqual([[
      "/list/a/$subscribe",
      "/list/a/$subscribe",
    ], ["x2", "y3"]]);

    await set({ recent: true });
    await shows("recent", "2,3");
    await set({ recent: false, id: "b" });
    await shows("list", "live ");
    await until(async () => await peer.call("/app/count", "/list/a") === 0);
    expect((await page.evaluate(() => seen.renders)).filter(([id, items]) => id === "b" && items))
      .toEqual([]);
    await set({ enabled: false, id: undefined });
    await shows("list", "pending ");
    await until(async () => await peer.call("/app/count", "/list/b") === 0);
    expect([faults, await page.evaluate(() => seen.heard)]).toEqual([[], ["x2", "y3"]]);

    await set({ mode: "visible" });
    await shows("hidden", "live  ");
    await peer.call("/mine/a/publish", { msg: "one" });
    await shows("hidden", "live one ");
    await set({ mode: "hidden" });
    await until(async () => await peer.call("/app/count", "/mine/a") === 0);
    await peer.call("/mine/a/publish", { msg: "two" });
    await peer.call("/mine/a/set", ["key", "value"]);
    await set({ mode: "visible" });
    await peer.call("/mine/a/publish", { msg: "three" });
    await shows("hidden", "live one,two,three key,value");

    await set({ refused: true });
    await until(() => faults.length > 0, "a refused useEvent to be logged");
  });
});
