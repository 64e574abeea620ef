import { afterAll, beforeAll, expect, test } from "bun:test";
import { describeInChromium, launch } from "../support/chromium.ts";
import { describeWithNginx, startNginx } from "../support/nginx.ts";
import { freePort, project, start } from "../support/runtimes.ts";
import { endingAfterEach } from "../support/scene.ts";
import { range, until } from "../support/wait.ts";
import { dir } from "./over-http.ts";

const keep = endingAfterEach();
const NO_UPGRADES = "proxy_buffering on; gzip on; gzip_types *; if ($http_upgrade) { return 403; }";
const ENTRY = `import { connect } from "topicwire/client";
  import { http } from "topicwire/client/http";
  window.start = (url) => {
    window.client = connect(url, { fallback: http, backoff: { min: 20, max: 100 } });
    window.room = client.subscribe("/room/1");
  };`;

describeInChromium("the fallback", () =>
  describeWithNginx("behind nginx", () => {
    let browser, script;
    beforeAll(async () => {
      const entrypoints = [`${project({ "entry.js": ENTRY })}/entry.js`];
      const { outputs } = await Bun.build({ entrypoints, format: "iife", conditions: ["bun"] });
      [browser, script] = [await launch(), await outputs[0].text()];
    });
    afterAll(() => browser.close());

    const serve = (env, port) =>
      keep(start("bun", { dir, port, env: { TOPICWIRE_TRUST_PROXY: "true", ...env } }));

    /** A page of `site` with a cookie of `server`, to which it connects. */
    async function visit(server, site = server) {
      const page = await (await keep(browser.newContext())).newPage();
      await page.context().addCookies([{ name: "session", value: "ann", url: server.url }]);
      const streams = [];
      page.on("request", (request) => {
        if (request.headers()["x-topicwire-fallback"]?.startsWith("open")) streams.push(request);
      });
      await page.goto(`${site.url}/page`);
      await page.addScriptTag({ content: script });
      await page.evaluate((url) => start(url), server.url);
      const reaches = (status) =>
        until(async () => await page.evaluate("client.state.getSnapshot().status") === status);
      const heard = (count) =>
        until(async () => {
          const heard = await page.evaluate("room.getSnapshot().events.map(({ msg }) => msg)");
          return heard.length >= count && heard;
        });
      return { page, streams, reaches, heard };
    }

    test("carries calls in order, recovers, and gives way to a WebSocket again", async () => {
      const [upstream, port] = [await serve(), freePort()];
      const blocking = await keep(startNginx(upstream, NO_UPGRADES, port));
      const { page, streams, reaches, heard } = await visit(blocking);
      await page.evaluate(async () => {
        await room.ready;
        for (let n = 0; n < 50; n++) {
          client.send("/room/1/publish", n);
          if (n % 5 === 0) await new Promise((resolve) => setTimeout(resolve));
        }
      });
      expect(await heard(50)).toEqual(range(50));
      const text = "Grüße\r\n\n\u2028🌍".repeat(20_000);
      expect(await page.evaluate((text) => client.call("/echo", text), text)).toBe(text);
      expect((await page.evaluate(`client.call("/me")`)).cookie).toBe("session=ann");
      expect(streams).toHaveLength(1);

      await blocking.stop();
      await reaches("reconnecting");
      await (await upstream.connect()).call("/room/1/publish", 50);
      await keep(startNginx(upstream, "", port));
      expect([await heard(51), streams.length]).toEqual([range(51), 1]);
    });

    test("is not used for a server that was merely down", async () => {
      const port = freePort();
      const upstream = await serve({}, port);
      const nginx = await keep(startNginx(upstream, ""));
      const visits = [await visit(nginx), await visit(upstream)];
      for (const { reaches } of visits) await reaches("open");
      await upstream.stop();
      for (const { page } of visits) await page.waitForEvent("websocket");
      await serve({}, port);
      for (const { reaches, streams } of visits) {
        await reaches("open");
        expect(streams).toEqual([]);
      }
    });

    test("serves a listed origin's page with the cookie, and no other's", async () => {
      const site = () =>
        keep(Bun.serve({
          hostname: "127.0.0.1",
          port: 0,
          fetch: () =>
            new Response("<!doctype html>", { headers: { "content-type": "text/html" } }),
        })).then(({ url }) => ({ url: url.origin }));
      const [friend, stranger] = [await site(), await site()];
      const upstream = await serve({ TOPICWIRE_ORIGINS: friend.url });
      const nginx = await keep(startNginx(upstream, NO_UPGRADES));
      const listed = await visit(nginx, friend);
      expect((await listed.page.evaluate(`client.call("/me")`)).cookie).toBe("session=ann");

      const { page, reaches } = await visit(nginx, stranger);
      await reaches("reconnecting");
      const outcomes = await page.evaluate((url) => {
        const headers = { "x-topicwire-fallback": "open" };
        return Promise.all(["cors", "no-cors"].map((mode) =>
          fetch(url, { method: "POST", credentials: "include", headers, mode })
            .then(({ type }) => type, () => "blocked")
        ));
      }, nginx.url);
      // Without CORS, the browser leaves the header out.
      expect(outcomes).toEqual(["blocked", "opaque"]);
      expect(await (await upstream.connect()).call("/count")).toBe(2);
    });
  }));
