import { expect, test } from "bun:test";
import process from "node:process";
import { createApp } from "topicwire";
import { inspector } from "topicwire/plugins/inspector";
import { ADDRESS } from "../runtime/app/handshake.ts";
import { describeInChromium, launch } from "./support/chromium.ts";
import { start } from "./support/runtimes.ts";
import { sign } from "./support/tokens.ts";
import { until } from "./support/wait.ts";

test.each([
  [200, { dev: true }],
  [200, { dev: true, host: "[::1]:1", address: "::1", headers: { origin: "http://[::1]:1" } }],
  [403, { dev: false }],
  [403, { dev: true, address: "203.0.113.7" }],
  [403, { dev: true, host: "rebound.test" }],
  [403, { dev: true, headers: { origin: "http://localhost:5173" } }],
  [403, { dev: true, headers: { "x-forwarded-for": "203.0.113.7" } }],
  [403, { dev: false, headers: { authorization: "Bearer " } }],
  [401, { dev: false, key: "key", headers: { authorization: "Bearer wrong" } }],
  [200, {
    dev: false,
    key: "key",
    address: "203.0.113.7",
    headers: { authorization: "Bearer key" },
  }],
])(
  "the inspector answers %d to %j",
  async (status, { dev, key, host = "localhost:1", address = "127.0.0.1", headers }) => {
    const app = await createApp({ dev, store: "memory", plugins: [inspector(key && { key })] });
    for (const path of ["_inspector/api/status", "%5Finspector/%61pi/status"]) {
      expect(
        (await app.fetch(new Request(`http://${host}/${path}`, { headers }), {
          [ADDRESS]: address,
        })).status,
      ).toBe(status);
    }
    await app.stop();
  },
);

describeInChromium("the inspector's page", () => {
  test("it shows routes, traffic, topics and connections, sends and closes, and then rests", async () => {
    const server = await start("bun", {
      env: { TOPICWIRE_INSPECTOR_KEY: "key", FIXTURE_AUTH: "optional" },
    });
    const status = async () =>
      (await fetch(`${server.url}/_inspector/api/status`, {
        headers: { authorization: "Bearer key" },
      })).json();
    const browser = await launch();
    try {
      const page = await browser.newPage({ viewport: { width: 1300, height: 900 } });
      const sees = (where, text) => page.locator(where).getByText(text).first().waitFor();
      await page.goto(`${server.url}/_inspector`);
      await sees("#status", "key");
      expect((await status()).watched).toBe(false);
      await page.getByLabel("Key").fill("key");
      await sees("#routes", "/typed");

      const [peer, token] = [await server.connect(), await sign()];
      await peer.call("/$auth", { token: "admin-secret" });
      for (const topic of ["/kept/1", "/present/1"]) await peer.call(`${topic}/$subscribe`);
      await peer.call("/kept/1/publish", {
        msg: { html: "<img src=x>", password: "hunter2", note: token },
      });
      await sees("#tail", "<img src=x>");
      await page.getByRole("button", { name: "/present/1" }).click();
      await sees("#topic", `{"name":"admin"}`);
      await page.getByRole("button", { name: "/kept/1" }).click();
      await sees("#topic", "offset 1");
      expect(await page.content()).not.toMatch(/hunter2|admin-secret|eyJ|<img/);

      await page.locator("summary").getByText("/typed", { exact: true }).click();
      await page.getByRole("button", { name: "Try it" }).click();
      expect(JSON.parse(await page.locator("#msg").inputValue())).toEqual({ text: "text" });
      await page.getByRole("button", { name: "Send" }).click();
      await sees("#answers", `"msg":{"text":"text"}`);
      await sees("#tail", "/typed");
      expect(await page.locator("figure polyline").first().getAttribute("points")).toMatch(
        /,0( |$)/,
      );
      if (process.env.SCREENSHOTS) {
        await page.screenshot({ path: `${process.env.SCREENSHOTS}/inspector.png` });
      }
      await page.getByLabel("Filter").fill("TYPED");
      await until(async () => await page.locator("#tail tr").count() === 3);
      await sees("#tail .reply", `{"text":"text"}`);
      await page.getByLabel("Filter").fill("");
      await peer.ask("/no-such-route");
      await sees("#tail .error", "not_found");

      await page.setViewportSize({ width: 360, height: 700 });
      await page.getByRole("link", { name: "Traffic" }).click();
      const sideways = (all) => all.filter((each) => each.scrollWidth > each.clientWidth).length;
      expect(await page.locator("html, .scroll").evaluateAll(sideways)).toBe(0);
      expect((await page.getByRole("button", { name: "Send" }).boundingBox()).height)
        .toBeGreaterThanOrEqual(44);
      if (process.env.SCREENSHOTS) {
        await page.screenshot({ path: `${process.env.SCREENSHOTS}/inspector-phone.png` });
      }

      await page.locator("#connections tr", { hasText: "admin" }).getByRole("button").click();
      expect([(await peer.closed()).code, (await status()).watched]).toEqual([4403, true]);
    } finally {
      await browser.close();
    }
    await until(async () => !(await status()).watched);
    await server.stop();
  });
});
