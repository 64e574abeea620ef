import { afterAll, beforeAll, test } from "bun:test";
import { parseRedisAddress } from "../../runtime/drivers/redis/address.ts";
import { RedisEngine } from "../../runtime/engines/redis/engine.ts";
import { RedisStore } from "../../runtime/stores/redis.ts";
import { Storage } from "../../runtime/stores/storage.ts";
import { describeWithRedis, startRedis } from "../support/services.ts";
import { check, CONTRACT } from "./contract.ts";
import { LIMITS, recordingNode } from "./node.ts";

describeWithRedis("the Redis engine", () => {
  let redis;
  beforeAll(async () => redis = await startRedis());
  afterAll(() => redis.kill());

  async function open(prefix) {
    const [address, node] = [
      parseRedisAddress(`${redis.url}?prefix=${prefix}`, "."),
      recordingNode(),
    ];
    const driver = await RedisStore.open(address, {
      historyBytes: LIMITS.historyBytes,
      inUse: () => true,
    });
    const storage = new Storage(driver, node.events, undefined);
    const store = { driver, shareable: true, storeName: "store", engineName: "engine" };
    return {
      node,
      storage,
      // A claim in Redis runs out after three seconds, unless its node renews it.
      renewsAfterMs: 3500,
      engine: await RedisEngine.open(address, node, { storage, store, onExcluded() {} }),
    };
  }

  test.each(Object.keys(CONTRACT))("%s", async (name) => {
    const prefix = crypto.randomUUID();
    const nodes = [await open(prefix), await open(prefix), await open(prefix)];
    await check(name, nodes).finally(() =>
      Promise.all(nodes.map(({ storage }) => storage.close()))
    );
  });
});
