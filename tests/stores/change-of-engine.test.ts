import { afterAll, beforeAll, expect, test } from "bun:test";
import { rmSync } from "node:fs";
import { loadApp, migrateStore } from "topicwire";
import { readFixture } from "../formats/fixture.ts";
import { restoreSqlite } from "../formats/sqlite-dump.ts";
import { counterApp, ownStoreIn } from "../support/counter-app.ts";
import { CLI, project, run } from "../support/runtimes.ts";
import * as services from "../support/services.ts";
import { until } from "../support/wait.ts";

/** Starts the application in `dir`, gives what `work` makes of it, and stops it. */
async function using(dir, engine, work = () => {}) {
  const app = await loadApp(dir, { engine });
  try {
    return await work(app, app.topic("/room"));
  } finally {
    await app.stop();
  }
}

const WRITES = {
  state: (_app, room) => room.state.set("n", 1),
  history: (_app, room) => room.publish("said", "hello"),
};

services.describeWithRedis("after a change of engine", () => {
  let redis, made = 0;
  beforeAll(async () => void (redis = await services.startRedis()));
  afterAll(() => redis.kill());
  const emptyRedis = () => `${redis.url}?prefix=app${++made}`;

  /** `storeWith` gives the code of an empty store. */
  function cases(name, storeWith) {
    test.each(Object.keys(WRITES))(
      `%s in ${name} stops the Redis engine, until it is discarded`,
      async (kind) => {
        const engine = emptyRedis();
        const dir = counterApp(`store: ${await storeWith(engine)}`);
        await using(dir, "local", async (app, room) => {
          await app.store.log("audit").append("kept");
          await WRITES[kind](app, room);
        });
        await expect(using(dir, engine)).rejects.toThrow(
          RegExp(`holds the ${kind} of /room.* To go back.* migrate --discard-unread`),
        );
        await migrateStore(dir, { engine }, { discardUnread: true });
        expect(await using(dir, engine, (app) => app.store.log("audit").read()))
          .toEqual([{ offset: 1, value: "kept" }]);
      },
    );

    test.each(Object.keys(WRITES))(
      `%s in Redis stops the local engine on ${name}, until it is discarded`,
      async (kind) => {
        const engine = emptyRedis();
        const dir = counterApp(`store: ${await storeWith(engine)}`);
        await using(dir, engine, WRITES[kind]);
        await expect(using(dir, "local")).rejects.toThrow(
          RegExp(`state or history in ${redis.url}, .* To go back.* migrate --discard-unread`),
        );
        await migrateStore(dir, {}, { discardUnread: true });
        expect(await using(dir, "local", (_app, room) => room.state.get("n"))).toBeUndefined();
      },
    );

    test(`keys, and state that was deleted, stop no engine on ${name}`, async () => {
      const engine = emptyRedis();
      const dir = counterApp(`store: ${await storeWith(engine)}`);
      await using(dir, "local", async (app, room) => {
        await app.store.set("key", 1);
        await room.state.set("n", 1);
        await room.state.delete("n");
      });
      for (const next of [engine, "local"]) {
        expect(await using(dir, next, (app) => app.store.get("key"))).toBe(1);
      }
    });
  }

  cases("SQLite", () => `"sqlite:a.db"`);
  cases("the file store", () => `"file:a"`);
  cases("the same Redis", (engine) => JSON.stringify(engine));
  cases("a store of the application's own", () => ownStoreIn(project()));
  services.describeWithPostgres("with a database", () => {
    let server;
    beforeAll(async () => void (server = await services.startPostgres()), 90_000);
    afterAll(() => server.stop());
    cases("PostgreSQL", async () => `"${await server.create(`app${made}`)}app${made}"`);
  });

  test.each([
    ["a key", (app) => app.store.set("key", 1)],
    ["a topic's log", (_app, room) => room.store.log("audit").append(1)],
    ...Object.entries(WRITES),
  ])("%s in data/app.db stops Redis with no store, until the file is deleted", async (_, write) => {
    const [dir, engine] = [counterApp(), emptyRedis()];
    await using(dir, "local", write);
    await expect(using(dir, engine)).rejects.toThrow(/data\/app.db holds.* To go back.* delete/);
    rmSync(`${dir}/data`, { recursive: true });
    expect(await using(dir, engine, (app) => app.settings.store)).toBe(engine);
  });

  test("discarding says that data/app.db has to be deleted, and leaves it", async () => {
    const [dir, engine] = [counterApp(), emptyRedis()];
    await using(dir, "local", WRITES.state);
    await expect(migrateStore(dir, { engine }, { discardUnread: true }))
      .rejects.toThrow(/data\/app.db holds.* delete/);
    expect(await using(dir, "local", (_app, room) => room.state.get("n"))).toBe(1);
  });

  test.each(Object.keys(WRITES))(
    "%s in one Redis stops a node on another, until it is discarded",
    async (kind) => {
      const [dir, first, second] = [counterApp(`store: "sqlite:a.db"`), emptyRedis(), emptyRedis()];
      await using(dir, first, WRITES[kind]);
      await expect(using(dir, second)).rejects.toThrow(
        /this Redis does not hold.* To go back.* migrate --discard-unread/,
      );
      await migrateStore(dir, { engine: second }, { discardUnread: true });
      await using(dir, second, WRITES[kind]);
      await expect(using(dir, first)).rejects.toThrow("this Redis does not hold");
    },
  );

  test("nothing is discarded while a node uses the store", async () => {
    const [dir, engine] = [counterApp(), emptyRedis()];
    await using(dir, engine, async () => {
      await expect(migrateStore(dir, { engine }, { discardUnread: true }))
        .rejects.toThrow("in use by nodes");
    });
  });

  test("a node starts on the same Redis by another URL", async () => {
    const [dir, engine] = [counterApp(`store: "sqlite:a.db"`), emptyRedis()];
    await using(dir, engine, WRITES.state);
    const renamed = engine.replace("127.0.0.1", "localhost");
    expect(await using(dir, renamed, (_app, room) => room.state.get("n"))).toBe(1);
  });

  test("a Redis that was emptied under a running node stops no later one", async () => {
    const [dir, engine] = [counterApp(`store: "sqlite:a.db"`), emptyRedis()];
    await using(dir, engine, async (app, room) => {
      await WRITES.state(app, room);
      await redis.command("flushall");
      await until(async () => (await redis.command("keys", "*:data-id")).length > 0);
    });
    await using(dir, engine);
  });

  test.each([["ad004a2", "history of /chat/room/"], ["ec24b43", "state of /board/1"]])(
    "what %s stored is found, and the command discards it",
    async (commit, found) => {
      const [store, engine] = [
        restoreSqlite(readFixture(`${commit}/sqlite.sql`).text),
        emptyRedis(),
      ];
      const dir = counterApp(`store: "${store}"`);
      await expect(using(dir, engine)).rejects.toThrow(`holds the ${found}`);
      await run("bun", [CLI, "migrate", dir, "--engine", engine, "--discard-unread"]).succeeds();
      await using(dir, engine);
    },
  );
});
