import { afterAll, beforeAll, expect, test } from "bun:test";
import { objects } from "../cloudflare/set-ups.ts";
import { bundle, copyOf, startWorker } from "../cloudflare/workerd.ts";
import { asOne } from "../cluster/nodes.ts";
import { RUNTIMES, start } from "../support/runtimes.ts";
import { endingAfterEach } from "../support/scene.ts";
import { describeWithRedis, startRedis } from "../support/services.ts";
import { unique } from "../support/wait.ts";
import { dir, hookReceiver, pusherClients } from "./clients.ts";
import { pusherSuite } from "./suite.ts";

const worker = await bundle(copyOf(dir));

for (const runtime of RUNTIMES) pusherSuite(runtime, (env) => start(runtime, { dir, env }));
pusherSuite("one object", (env) => startWorker(worker, { env }));
pusherSuite(
  "gateways and homes",
  (env) => startWorker(worker, { env: { ...env, ...objects(3, 2) } }),
);

describeWithRedis("with Redis", () => {
  let redis;
  beforeAll(async () => redis = await startRedis());
  afterAll(() => redis.kill());
  const [keep, connect] = [endingAfterEach(), pusherClients()];
  // The nodes share no store.
  const nodes = (env, prefix = unique()) =>
    Promise.all(
      RUNTIMES.map((runtime) =>
        start(runtime, { dir, env: { ...env, TOPICWIRE_ENGINE: `${redis.url}?prefix=${prefix}` } })
      ),
    );

  pusherSuite("a Bun node and a Deno node", async (env) => asOne(await nodes(env)));

  test("webhooks tell of the members and channels of a node that has died", async () => {
    const hooks = await keep(hookReceiver());
    const [dying, other] = await keep(nodes({ HOOKS: hooks.url }));
    const [ann, bob] = [
      await connect({ server: dying }),
      await connect({ server: other, id: "bob" }),
    ];
    for (const client of [ann, bob]) await client.join("presence-both");
    await ann.join("alone");
    await Promise.all([
      hooks.upTo("alone", "channel_occupied"),
      hooks.upTo("presence-both", "member_added bob"),
    ]);
    await dying.stop("SIGKILL");
    expect(await hooks.upTo("presence-both", "member_removed ann", 40_000)).toHaveLength(4);
    expect(await hooks.upTo("alone", "channel_vacated", 50_000)).toHaveLength(2);
  }, 100_000);
});
