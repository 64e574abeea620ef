import { afterAll, beforeAll, expect, test } from "bun:test";
import { Proxy } from "../support/proxy.ts";
import { CLI, project, refusal, run, RUNTIMES } from "../support/runtimes.ts";
import { endingAfterEach, startNode, wholeHistory } from "../support/scene.ts";
import * as services from "../support/services.ts";
import { range, until } from "../support/wait.ts";

const keep = endingAfterEach();
const DATABASES = {
  PostgreSQL: {
    describeIt: services.describeWithPostgres,
    start: services.startPostgres,
    addUser: [
      "create user app",
      "grant pg_read_all_data, pg_write_all_data to app",
    ],
    async readOnly(server, on) {
      await server.query(`alter system set default_transaction_read_only = ${on}`);
      await server.query("select pg_reload_conf()");
    },
  },
  MariaDB: {
    describeIt: services.describeWithMariadb,
    start: services.startMariadb,
    addUser: ["create user app", "grant select, insert, update, delete on *.* to app"],
    readOnly: (server, on) => server.query(`set global read_only = ${on}`),
  },
};

for (const [name, { describeIt, start, addUser, readOnly }] of Object.entries(DATABASES)) {
  describeIt(name, () => {
    let server;
    beforeAll(async () => {
      server = await start();
      for (const statement of addUser) await server.query(statement);
    }, 90_000);
    afterAll(() => server.stop());
    const database = async (name) => `${await server.create(name)}${name}`;
    const asApp = (url) => url.replace(/\w+@/, "app@");

    test("a connection that goes silent in mid-transaction is replaced, and its locks are freed", async () => {
      await Promise.all(RUNTIMES.map(async (runtime) => {
        const url = await database(`silent_${runtime}`);
        const proxy = await keep(Proxy.open(() => url));
        const node = await keep(startNode(runtime, "local", proxy.front(url)));
        const [first, ...others] = await Promise.all(range(6).map(() => node.connect()));
        await first.call("/log", ["a", "append", "before"]);
        // Idle connections, which are about to be dead too.
        await Promise.all(others.map((peer) => peer.call("/store", ["list"])));
        const { promise: stalled, resolve } = Promise.withResolvers();
        proxy.onData = (_, way, data) => {
          if (way === "down" || !data.includes("swallowed")) return;
          proxy.stallAll();
          resolve();
        };
        const swallowed = first.outcome("/log", ["a", "append", "swallowed"]);
        await stalled;
        expect([await node.ready(), await swallowed]).toEqual([false, "unavailable"]);
        expect(await first.call("/log", ["a", "append", "after"])).toBe(2);
        await until(() => node.ready());
      }));
    });

    test("after migrate it serves with no right to change the schema, and is not ready while read-only", async () => {
      const url = await database("limited");
      expect(await refusal("bun", "--store", asApp(url))).toContain("Run topicwire migrate");
      await run("bun", [CLI, "migrate", project(), "--store", url]).succeeds();
      const node = await keep(startNode("bun", "local", asApp(url)));
      const peer = await node.connect();
      await peer.call("/kept/1/publish", { msg: "kept" });
      expect([await wholeHistory(peer, "/kept/1"), await node.ready()]).toEqual([["kept"], true]);

      await readOnly(server, true);
      await until(async () => !await node.ready()).finally(() => readOnly(server, false));
      await until(() => node.ready());
    });
  });
}

services.describeWithPostgres("PostgreSQL with a standby that is behind", () => {
  test("after a failover those who saw the lost event are told, and the others stay readable", async () => {
    const primary = await services.startPostgres();
    const replication = await keep(Proxy.open(() => primary.url));
    const standby = await keep(
      services.startPostgres({ standbyOf: replication.front(primary.url) }),
    );
    const url = `postgres://test@127.0.0.1:${standby.port},127.0.0.1:${primary.port}/postgres`;
    const node = await keep(startNode("bun", "local", `${url}?target_session_attrs=read-write`));
    const [watcher, peer] = [await node.connect(), await node.connect()];
    const { position } = await watcher.call("/kept/quiet/$subscribe");
    for (const id of ["quiet", "busy"]) await watcher.call(`/kept/${id}/publish`, { msg: "kept" });
    await watcher.call("/kept/busy/$subscribe");
    const count = "select count(*)::int from topicwire_entries";
    await until(async () => (await standby.query(count).catch(() => {}))?.rows[0].count === 2);
    replication.block();
    for (const id of ["quiet", "busy"]) await peer.call(`/kept/${id}/publish`, { msg: "lost" });
    await primary.stop();
    await standby.query("select pg_promote()");

    await until(async () => await peer.outcome("/kept/busy/publish", { msg: "new" }) === "ok");
    for (const id of ["quiet", "busy"]) await watcher.next({ reason: "gap", topic: `/kept/${id}` });
    const since = { ...position, offset: 2 };
    await peer.call("/kept/quiet/publish", { msg: "new" });
    expect((await peer.call("/kept/quiet/$subscribe", { since })).recovered).toBe(false);
    for (const id of ["quiet", "busy"]) {
      expect(await wholeHistory(peer, `/kept/${id}`)).toEqual(["kept", "new"]);
    }
  });
});
