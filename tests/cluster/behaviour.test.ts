import { afterAll, beforeAll } from "bun:test";
import { behaviour, differsIn, except, OVERLOAD } from "../behaviour/suite.ts";
import { describeWithRedis, startRedis } from "../support/services.ts";
import { asOne, twoNodes } from "./nodes.ts";

/** A node does these by itself, whatever its engine. */
const WITHIN_A_NODE = [
  "protocol",
  "routing",
  "errors",
  "limits",
  "malformed requests",
  "PHPSockets' pages",
];

describeWithRedis("with Redis", () => {
  let redis;
  beforeAll(async () => redis = await startRedis());
  afterAll(() => redis.kill());
  behaviour("a Bun node and a Deno node", async (env) => asOne(await twoNodes(redis.url, env)), {
    platform: "cluster",
    areas: differsIn(except(...OVERLOAD, ...WITHIN_A_NODE)),
  });
});
