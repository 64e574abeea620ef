import { afterAll, beforeAll } from "bun:test";
import { behaviour, differsIn } from "../behaviour/suite.ts";
import { objects } from "../cloudflare/set-ups.ts";
import { bundle, copyOf, startWorker } from "../cloudflare/workerd.ts";
import { asOne, twoNodes } from "../cluster/nodes.ts";
import { FIXTURE, start } from "../support/runtimes.ts";
import { describeWithRedis, startRedis } from "../support/services.ts";
import { FALLBACK, overHttp } from "./over-http.ts";

const fixture = await bundle(copyOf(FIXTURE));

/** The fallback replaces only the socket, so each set-up runs the areas that reach its part of that. */
function overFallback(title, launch, { areas, ...options }) {
  behaviour(`${title} over HTTP`, async (env) => overHttp(await launch({ ...FALLBACK, ...env })), {
    overHttp: true,
    areas: differsIn(areas),
    ...options,
  });
}

overFallback("bun", (env) => start("bun", { env }), {
  platform: "bun",
  areas: ["protocol", "dispatch", "state", "connections", "limits", "auth", "access"],
});

overFallback("deno", (env) => start("deno", { env }), {
  platform: "deno",
  areas: ["protocol", "connections"],
});

overFallback("workerd", (env) => startWorker(fixture, { env }), {
  platform: "workerd",
  areas: ["protocol", "connections"],
});

overFallback("gateways", (env) => startWorker(fixture, { env: { ...objects(3, 2), ...env } }), {
  platform: "workerd",
  areas: ["topics"],
  oneNode: objects(1, 2),
});

describeWithRedis("with Redis", () => {
  let redis;
  beforeAll(async () => redis = await startRedis());
  afterAll(() => redis.kill());
  overFallback("two nodes in turn", async (env) => asOne(await twoNodes(redis.url, env)), {
    platform: "cluster",
    areas: ["protocol", "topics", "resumable streams"],
  });
});
