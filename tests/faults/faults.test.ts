import { expect, test } from "bun:test";
import { RUNTIMES } from "../support/runtimes.ts";
import { describeWithRedis } from "../support/services.ts";
import { oneNode, onObjects, threeNodes } from "./servers.ts";
import { storm } from "./storm.ts";

const SHORT = { seed: 7, linkFaults: 60, crashes: 4 };
const exact = (count) => ({ updates: count, distinct: count, value: count });

test.each(RUNTIMES)(
  "on %s, through cuts, stalls and kills, everyone gets every publish once, in order",
  async (runtime) => {
    const servers = await oneNode(runtime);
    const { acknowledged, deliveries, faults, counter } = await storm(servers, SHORT).finally(
      servers.stop,
    );
    expect(faults).toEqual({ lost: 0, doubled: 0, reordered: 0, gaps: 0 });
    expect(acknowledged).toBeGreaterThan(100);
    expect(deliveries).toBe(acknowledged * 50);
    expect(counter).toEqual(exact(acknowledged / 2));
  },
);

test("the same test finds losses when recovery is switched off", async () => {
  const servers = await oneNode("bun");
  const { faults } = await storm(servers, { ...SHORT, recovery: false }).finally(servers.stop);
  expect(faults.lost).toBeGreaterThan(0);
  expect(faults.gaps).toBeGreaterThan(0);
});

test(
  "the same holds while Durable Objects are reset and evicted, and calls between them fail",
  async () => {
    const servers = await onObjects();
    const { acknowledged, faults, counter } = await storm(servers, { ...SHORT, crashes: 6 })
      .finally(servers.stop);
    expect(faults).toEqual({ lost: 0, doubled: 0, reordered: 0, gaps: 0 });
    expect(acknowledged).toBeGreaterThan(100);
    expect(counter).toEqual(exact(acknowledged / 2));
  },
  120_000,
);

describeWithRedis("on three nodes", () => {
  test("the same holds while nodes are killed, and Redis is cut off, black-holed and restarted", async () => {
    const servers = await threeNodes();
    const { acknowledged, faults, counter } = await storm(servers, { ...SHORT, crashes: 9 })
      .finally(
        servers.stop,
      );
    expect(faults).toEqual({ lost: 0, doubled: 0, reordered: 0, gaps: 0 });
    expect(acknowledged).toBeGreaterThan(100);
    expect(counter).toEqual(exact(acknowledged / 2));
  });
});
