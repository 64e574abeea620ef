import { expect, test } from "bun:test";
import { connect } from "topicwire/client";
import { Proxy } from "../support/proxy.ts";
import { RUNTIMES, start } from "../support/runtimes.ts";
import { endingAfterEach } from "../support/scene.ts";
import { until } from "../support/wait.ts";
import { QUICK, reaches } from "./scene.ts";

const keep = endingAfterEach();

test.each(RUNTIMES)(
  "on %s, a slow link carries many small messages, and an upload during a download",
  async (runtime) => {
    const server = await keep(start(runtime, { env: { TOPICWIRE_HEARTBEAT: "500" } }));
    const proxy = await keep(Proxy.open(() => server.url));
    proxy.bytesPerSecond = 100_000;
    const client = await keep(connect(proxy.url, { ...QUICK, patience: 700 }));
    expect(await Array.fromAsync(client.stream("/trickle", [200, 1500]))).toHaveLength(200);
    const download = Array.fromAsync(client.stream("/trickle", [1, 350_000]));
    await Bun.sleep(400);
    await Promise.all([download, client.call("/echo", "x".repeat(5000))]);
    expect(proxy.accepted).toBe(1);
  },
);

test.each(RUNTIMES)(
  "on %s, a large message crosses a slow link both ways, and a dead link is still found",
  async (runtime) => {
    const server = await keep(start(runtime, { env: { TOPICWIRE_HEARTBEAT: "500" } }));
    const proxy = await keep(Proxy.open(() => server.url));
    // Each way takes six heartbeats.
    proxy.bytesPerSecond = 100_000;
    const client = await keep(connect(proxy.url, { ...QUICK, patience: 700 }));
    const text = "é".repeat(150_000);
    expect([await client.call("/echo", text, { retry: true }) === text, proxy.accepted]).toEqual([
      true,
      1,
    ]);

    const watcher = await server.connect();
    proxy.reachable = false;
    proxy.stallAll();
    await reaches(client.state, "reconnecting");
    await until(async () => await watcher.call("/connections/count") === 1);
  },
);
