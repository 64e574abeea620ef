import { afterAll, beforeAll, expect, test } from "bun:test";
import { createApp } from "topicwire";
import { describeWithRedis, startRedis } from "../support/services.ts";

describeWithRedis("a Redis that may evict keys", () => {
  let redis;
  beforeAll(async () => void (redis = await startRedis(["user blind on >pw ~* &* +@all -info"])));
  afterAll(() => redis.kill());

  async function outcome(policy, maxmemory, settings) {
    await redis.command("config", "set", "maxmemory-policy", policy);
    await redis.command("config", "set", "maxmemory", maxmemory);
    return await createApp(settings)
      .then((app) => app.stop().then(() => "started"), ({ message }) => message);
  }

  const REFUSED = /its maxmemory-policy is .* Set maxmemory-policy to noeviction/;
  test.each([
    ["store", "allkeys-lru", "1gb", REFUSED],
    ["store", "volatile-lru", "1gb", /^started$/],
    ["engine", "allkeys-lfu", "1gb", REFUSED],
    ["engine", "volatile-lru", "1gb", REFUSED],
    ["engine", "allkeys-lru", "0", /^started$/],
    ["engine", "noeviction", "1gb", /^started$/],
  ])("as the %s, with %s and maxmemory %s, gives %p", async (role, policy, maxmemory, expected) => {
    expect(await outcome(policy, maxmemory, { store: "memory", [role]: redis.url }))
      .toMatch(expected);
  });

  test("is used if its policy cannot be read", async () => {
    const engine = redis.url.replace("//", "//blind:pw@");
    expect(await outcome("allkeys-lru", "1gb", { engine, store: engine })).toBe("started");
  });
});
