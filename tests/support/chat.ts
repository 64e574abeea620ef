import { expect } from "bun:test";

/** What the demo must do, wherever it runs. */
export async function chatThroughDemo(server) {
  const [a, b] = [await server.connect(), await server.connect()];
  expect(await a.outcome("/room/123/publish", "Hello")).toBe("forbidden");
  for (const peer of [a, b]) {
    peer.send(`{"route":"/room/123/join","msg":"hi"}`);
    await peer.next({ type: "reply" });
  }
  await server.hibernate?.();
  a.send(`{"route":"/room/123/publish","msg":"Hello"}`);
  for (const peer of [a, b]) expect(await peer.collect(1)).toEqual([{ from: a.id, text: "Hello" }]);
  await a.call("/room/123/leave");
  expect(await a.outcome("/room/123/publish", "Hello")).toBe("forbidden");
  await b.call("/room/123/publish", "Missed");
  const { position } = (await a.next({ type: "subscribed" })).msg;
  await a.call("/room/123/$subscribe", { since: { ...position, offset: 1 } });
  expect((await a.collect(2))[1].text).toBe("Missed");
  expect([await a.call("/ping"), await a.call("/echo", [1])]).toEqual(["pong", [1]]);
  const page = await fetch(server.url);
  expect(page.headers.get("content-security-policy")).toContain("default-src 'self'");
  expect(await page.text()).toContain("<form");
  expect(await (await fetch(`${server.url}/_topicwire/client.js`)).text()).toContain("Topicwire");
}
