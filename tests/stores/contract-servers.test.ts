import { afterAll, beforeAll, expect, test } from "bun:test";
import { openStore } from "../../runtime/platforms/process/open.ts";
import { behaviour } from "../behaviour/suite.ts";
import { CLI, project, run, start } from "../support/runtimes.ts";
import * as services from "../support/services.ts";
import { range, until } from "../support/wait.ts";
import { CASES, keepsTheContract } from "./keeps-the-contract.ts";

/** `setting()` gives an empty store. */
function isShared(setting) {
  test("nodes that start and write at once agree on offsets, winners and keyed appends", async () => {
    const url = await setting();
    const stores = await Promise.all(
      range(3).map(() => openStore(url, ".", { inUse: () => false })),
    );
    const work = (store, who) =>
      Promise.all(
        range(20).map(async (n) => {
          await Bun.sleep(n % 5);
          const [appended, once, won] = await Promise.all([
            store.append((n + who) % 2 ? "a" : "b", "1"),
            store.append("keyed", "1", { once: { key: `once ${n}`, ttl: 60_000 } }),
            store.add(`key ${n}`, "1"),
          ]);
          return { offset: appended.offset, fresh: !once.repeated, won };
        }),
      );
    const results = (await Promise.all(stores.map(work))).flat();
    expect(results.map(({ offset }) => offset).sort((a, b) => a - b)).toEqual(
      range(60).map((n) => (n >> 1) + 1),
    );
    expect([results.filter(({ fresh }) => fresh).length, results.filter(({ won }) => won).length])
      .toEqual([20, 20]);
    for (const store of stores) await store.close();
  });
}

services.describeWithRedis("redis", () => {
  let redis;
  beforeAll(async () => redis = await services.startRedis());
  afterAll(() => redis.kill());
  keepsTheContract((runtime) => `${redis.url}/1?prefix=${runtime}{n}`);
  isShared(() => redis.url);
});

for (
  const [name, describeIt, startServer, cutOthers] of [
    [
      "postgres",
      services.describeWithPostgres,
      services.startPostgres,
      "select pg_terminate_backend(pid) from pg_stat_activity where datname = 'cut'",
    ],
    [
      "mysql",
      services.describeWithMariadb,
      services.startMariadb,
      "begin not atomic for p in (select id from information_schema.processlist where db = 'cut') do kill p.id; end for; end",
    ],
  ]
) {
  describeIt(name, () => {
    let server;
    beforeAll(async () => server = await startServer(), 90_000);
    afterAll(() => server.stop());
    keepsTheContract(async (runtime) =>
      `${await server.create(...CASES.map((n) => runtime + n))}${runtime}{n}`
    );
    isShared(async () => `${await server.create("shared")}shared`);

    behaviour(
      "on it",
      async (env) => start("bun", { env, args: ["--store", `${await server.create("chat")}chat`] }),
      { areas: ["chat"] },
    );

    test("migrate makes the tables ahead of time, and a store outlives its connections", async () => {
      const url = `${await server.create("cut")}cut`;
      expect(await run("bun", [CLI, "migrate", project(), "--store", url]).succeeds()).toContain(
        "up to date",
      );
      const store = await openStore(url, ".", {});
      await store.set("a", "1");
      await server.query(cutOthers);
      expect(await until(() => store.get("a").catch(() => false))).toBe("1");
      await store.close();
    });
  });
}
