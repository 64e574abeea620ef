import { afterAll, beforeAll } from "bun:test";
import { startNode } from "../support/scene.ts";
import { describeWithRedis, startRedis } from "../support/services.ts";
import { opensWhole } from "./opens-whole.ts";
import { restoreRedis } from "./redis-dump.ts";

describeWithRedis("Redis as the engine and the store", () => {
  let redis;
  beforeAll(async () => void (redis = await startRedis()));
  afterAll(() => redis.kill());

  async function startOn(text) {
    await redis.command("flushall");
    await restoreRedis(redis, text);
    return startNode("bun", redis.url);
  }

  opensWhole("ad004a2/redis.jsonl", startOn);
  opensWhole("ec24b43/redis.jsonl", startOn);
});
