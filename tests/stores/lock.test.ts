import { afterAll, describe, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { createApp, migrateStore } from "topicwire";
import { MemoryStore } from "../../runtime/stores/memory.ts";
import { openSqlite } from "../../runtime/stores/sqlite.ts";
import { counterApp, ownStoreIn, runServe } from "../support/counter-app.ts";
import { Proxy } from "../support/proxy.ts";
import { CLI, listening, project, run, start } from "../support/runtimes.ts";
import * as services from "../support/services.ts";
import { until } from "../support/wait.ts";

const QUICK = { shutdownMs: 0, drainMs: 0 };
const PATIENT = { shutdownMs: 40_000 };
const WAITING = "Another application has the store";

const running = [];
afterAll(() => Promise.all(running.map((each) => (each.kill ?? each.stop).call(each))));
/** Gives what starts a service the first time that it is called. */
function shared(launch) {
  let starting;
  return () => starting ??= launch().then((service) => running.push(service) && service);
}
const redis = shared(services.startRedis);
const postgres = shared(services.startPostgres);
const mariadb = shared(services.startMariadb);
const pooler = shared(async () => services.startPgbouncer(await postgres()));

let made = 0, creating = Promise.resolve();
async function database(server, front = server) {
  const name = `store${++made}`;
  // The server has one connection for this, which takes one statement at a time.
  await (creating = creating.then(() => server.create(name)));
  return `${front.url}/${name}`;
}

/** `make` gives the setting of an empty store. `ends` says what ends the lock of one that is killed. */
const STORES = {
  "SQLite": { make: () => `sqlite:${project()}/a.db`, ends: "process" },
  "the file store": { make: () => `file:${project()}`, ends: "process" },
  "a store of the application's own": { make: () => ({ own: project() }), ends: "time" },
  "Redis": {
    describeIt: services.describeWithRedis,
    make: async () => `${(await redis()).url}?prefix=store${++made}`,
    ends: "connection",
  },
  "PostgreSQL": {
    describeIt: services.describeWithPostgres,
    make: async () => database(await postgres()),
    ends: "connection",
  },
  "PostgreSQL behind a pooler": {
    describeIt: services.describeWithPgbouncer,
    make: async () => database(await postgres(), await pooler()),
    ends: "time",
  },
  "MariaDB": {
    describeIt: services.describeWithMariadb,
    make: async () => database(await mariadb()),
    ends: "connection",
  },
};

const inProcess = (store, options) =>
  createApp({
    ...QUICK,
    ...options,
    store: store.own ? (options) => openSqlite(`${store.own}/own.db`, options) : store,
  });
/** Not by `rejects`, which would hold up the other tests while it waits. */
const refusalOf = (store) => inProcess(store).then((app) => app.stop(), ({ message }) => message);
const folderFor = (store) =>
  counterApp(`store: ${store.own ? ownStoreIn(store.own) : JSON.stringify(store)}`);
const increment = async (server) => (await server.connect()).call("/room/increment");

async function freeze({ program }, peer) {
  peer.send({ route: "/freeze" });
  await until(() => readFileSync(`/proc/${program.child.pid}/stat`, "utf8").includes(") T "));
}

services.describeWithRedis("a holder that is silent, with its connections open,", () => {
  test.concurrent("keeps the store for a while, and not for ever", async () => {
    const store = await STORES.Redis.make();
    const frozen = await start("bun", { dir: folderFor(store) });
    await freeze(frozen, await frozen.connect());
    expect(await refusalOf(store)).toMatch("another application is using it");
    await (await inProcess(store, PATIENT)).stop();
    await frozen.stop();
  });
});

// Each of these tests mostly waits, so they run at once.
for (const [name, { describeIt = describe, make, ends }] of Object.entries(STORES)) {
  describeIt(`with the local engine and ${name}`, () => {
    test.concurrent("a second application fails, also in one process, until the first stops", async () => {
      const store = await make();
      const first = await inProcess(store);
      expect(await refusalOf(store)).toMatch(/another application is using it.* engine/);
      const next = inProcess(store);
      await first.store.set("last", "words");
      await first.stop();
      expect(await (await next).store.get("last")).toBe("words");
      await (await next).stop();
    });

    test.concurrent("a second process waits and says so, and goes on where a killed one left off", async () => {
      const dir = folderFor(await make());
      const first = await start("bun", { dir });
      const second = runServe("deno", dir, {
        TOPICWIRE_SHUTDOWN_MS: "60000",
      });
      await until(() => second.stderr.includes(WAITING), () => second.stderr, 50_000);
      // It is not kept out.
      await migrateStore(dir);
      expect([await increment(first), second.stdout]).toEqual([1, ""]);
      await first.stop("SIGKILL");
      const server = await listening(second);
      expect(await increment(server)).toBe(2);
      await server.stop("SIGKILL");
      if (ends === "time") return;
      const third = await start("bun", { dir });
      expect([await increment(third), third.program.stderr]).toEqual([3, ""]);
      await third.stop();
    });

    if (ends === "process") return;
    test.concurrent("one that was frozen while another had the store writes nothing, and stops", async () => {
      const store = await make();
      const proxy = ends === "connection" ? await Proxy.open(() => store) : undefined;
      const frozen = await start("bun", { dir: folderFor(proxy?.front(store) ?? store) });
      const peer = await frozen.connect();
      await peer.call("/store", ["set", "by", "first"]);
      await freeze(frozen, peer);
      proxy?.cutAll();
      const other = await inProcess(store, PATIENT);
      await other.store.set("by", "second");
      await other.stop();
      peer.send({ route: "/store", msg: ["set", "by", "first"], id: "late" });
      frozen.program.child.kill("SIGCONT");
      expect(await frozen.program.exited).toBe(1);
      expect(frozen.program.stderr).toContain("Another application has taken the store");
      expect(peer.all({ id: "late", type: "reply" })).toEqual([]);
      const later = await inProcess(store);
      expect(await later.store.get("by")).toBe("second");
      await later.stop();
      proxy?.close();
    });

    if (ends !== "connection") return;
    test.concurrent("one whose connections were cut has the store again when they are back", async () => {
      const store = await make();
      const proxy = await Proxy.open(() => store);
      const app = await inProcess(proxy.front(store));
      proxy.block();
      await expect(app.store.set("key", 1)).rejects.toMatchObject({ code: "unavailable" });
      const accepted = proxy.accepted;
      await until(() => proxy.accepted > accepted);
      proxy.reachable = true;
      await until(() => app.store.set("key", 2).then(() => true, () => false));
      await app.stop();
      proxy.close();
    });
  });
}

test.concurrent("a store of the application's own takes no write while its lease cannot be renewed", async () => {
  let renews = true;
  class Stubborn extends MemoryStore {
    set(key, ...rest) {
      if (!renews && !key.startsWith("a")) throw new Error("Only the application's keys.");
      super.set(key, ...rest);
    }
  }
  const app = await createApp({ store: (options) => new Stubborn(options) });
  const outcome = () => app.store.set("key", 1).then(() => "ok", ({ code }) => code);
  renews = false;
  await until(async () => await outcome() === "unavailable");
  renews = true;
  await until(async () => await outcome() === "ok");
  expect(await app.store.get("key")).toBe(1);
  await app.stop();
});

test.concurrent("a renewal that lands after another application's turn does not win the store back", async () => {
  const store = new MemoryStore({});
  const late = Promise.withResolvers();
  let delays = false;
  const slow = new globalThis.Proxy(store, {
    get: (_, name) =>
      name === "set" && delays
        ? (...args) => late.promise.then(() => store.set(...args))
        : store[name]?.bind?.(store) ?? store[name],
  });
  const first = await createApp({ store: () => slow });
  const errors = [];
  first.on("error", ({ error }) => errors.push(error.message));
  delays = true;
  await (await createApp({ store: () => store })).stop();
  delays = false;
  late.resolve();
  await until(() => errors.length > 0);
  expect(errors[0]).toContain("Another application has taken the store");
  await expect(first.store.set("key", 1)).rejects.toMatchObject({ code: "unavailable" });
});

test.concurrent("the commands that describe an application run beside it", async () => {
  const dir = counterApp();
  const server = await start("bun", { dir });
  await increment(server);
  for (const command of ["routes", "asyncapi", "build", "migrate"]) {
    await run("bun", [CLI, command, dir]).succeeds();
  }
  expect(await increment(server)).toBe(2);
  await server.stop();
});
