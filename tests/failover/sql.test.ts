import { afterAll, beforeAll, expect, test } from "bun:test";
import { openStore } from "../../runtime/platforms/process/open.ts";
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

    test("a long history shrinks and is deleted in portions, and a burst of sets is one statement", async () => {
      const url = await database("portions");
      const proxy = await keep(Proxy.open(() => url));
      const store = await keep(openStore(`${proxy.front(url)}?sslmode=disable`, ".", {}));
      const append = (size) => store.append("a", "1", { retention: { size } });
      const all = { after: 0, before: 1e9, from: "oldest", limit: 1, bytes: 1e9 };
      const oldest = async () => (await store.read("a", all)).entries[0]?.offset;
      await Promise.all(range(18_000).map(() => append(1e6)));
      await append(100);
      expect(await oldest()).toBe(5002);
      const [, after] = await Promise.all([store.drop("a"), append(100)]);
      expect([after.offset, await oldest()]).toEqual([1, 1]);

      let inserts = 0;
      proxy.onData = (_link, _way, data) => inserts += data.includes("insert into");
      await Promise.all(range(500).map((n) => store.set(`k${n % 400}`, String(n))));
      expect([inserts, await store.get("k0"), await store.get("k399")]).toEqual([1, "400", "399"]);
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

services.describeWithPostgres("PostgreSQL with a standby", () => {
  test("is not ready while commits wait for it, and leaves no statement waiting", async () => {
    const server = await keep(services.startPostgres());
    await server.query("create schema mine");
    const url = `${server.url}/postgres`;
    const other = await keep(openStore(url, ".", {}));
    await other.set("ak", "1");
    // The other application's tables are on its search path too.
    const node = await keep(
      startNode("bun", "local", `${url}?options=-csearch_path%3Dmine,public`),
    );
    expect(await (await node.connect()).call("/store", ["has", "k"])).toBe(false);
    await server.query("alter system set synchronous_standby_names = 'away'");
    await server.query("select pg_reload_conf()");
    await until(async () => !await node.ready());
    const waiting = "select 1 from pg_stat_activity where wait_event = 'SyncRep'";
    await until(async () => (await server.query(waiting)).rowCount === 0);
  });

  test("a loss is noticed though no connection broke, and the last topic written is gone", async () => {
    const server = await keep(services.startPostgres());
    const node = await keep(startNode("bun", "local", `${server.url}/postgres`));
    const peer = await node.connect();
    await peer.call("/kept/1/$subscribe");
    await peer.call("/kept/1/flood", { count: 2 });
    await peer.call("/kept/2/publish", {});
    await peer.call("/kept/2/close", { deleteHistory: true });
    // As a failover behind a pooler leaves it.
    await server.query(
      "update topicwire_logs set newest = 1; delete from topicwire_entries where position = 2",
    );
    await peer.next({ reason: "gap", topic: "/kept/1" });
  });

  test("after a failover to one that is behind, those who saw the lost event are told, and the others stay readable", async () => {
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
