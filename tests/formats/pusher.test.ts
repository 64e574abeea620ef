import { expect, test } from "bun:test";
import { dir, hookReceiver, pusherClients } from "../pusher/clients.ts";
import { start } from "../support/runtimes.ts";
import { endingAfterEach } from "../support/scene.ts";
import { describeWithRedis, startRedis } from "../support/services.ts";
import { readFixture } from "./fixture.ts";
import { restoreRedis } from "./redis-dump.ts";
import { restoreSqlite } from "./sqlite-dump.ts";

const [connect, keep] = [pusherClients(), endingAfterEach()];
/** By then the lease of the node that was killed has ended. */
const AGE_MS = 60_000;

/** `restore(text)` gives the variables for a server on that data. */
function opens(name, restore) {
  async function connectBob() {
    const hooks = await keep(hookReceiver());
    const env = { ...await restore(readFixture(name, AGE_MS).text), HOOKS: hooks.url };
    const server = await keep(start("bun", { dir, env }));
    return { hooks, bob: await connect({ server, id: "bob" }) };
  }

  test(`webhooks go on from what ${name} says was reported`, async () => {
    const { hooks, bob } = await connectBob();
    await bob.join("presence-a");
    await hooks.upTo("presence-a", "member_added bob");
    expect((await hooks.upTo("presence-a", "member_removed ann")).sort())
      .toEqual(["member_added bob", "member_removed ann"]);
  });

  test(`a cache channel has its last event from ${name}`, async () => {
    const { bob } = await connectBob();
    expect(await (await bob.join("cache-a")).collect(1)).toEqual([["price", { euros: 5 }]]);
  });
}

opens("ec24b43/pusher-sqlite.sql", (sql) => ({ TOPICWIRE_STORE: restoreSqlite(sql) }));

describeWithRedis("with Redis", () => {
  opens("ec24b43/pusher-redis.jsonl", async (text) => {
    const redis = await keep(startRedis());
    await restoreRedis(redis, text);
    return { TOPICWIRE_ENGINE: redis.url, TOPICWIRE_STORE: redis.url };
  });
});
