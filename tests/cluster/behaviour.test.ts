import { afterAll, beforeAll } from "bun:test";
import { allBut, behaviour, COSTS } from "../behaviour/suite.ts";
import { describeWithRedis, startRedis } from "../support/services.ts";
import { asOne, twoNodes } from "./nodes.ts";

describeWithRedis("with Redis", () => {
  let redis;
  beforeAll(async () => redis = await startRedis());
  afterAll(() => redis.kill());
  behaviour("a Bun node and a Deno node", async (env) => asOne(await twoNodes(redis.url, env)), {
    platform: "cluster",
    areas: allBut(...COSTS, "limits"),
  });
});
