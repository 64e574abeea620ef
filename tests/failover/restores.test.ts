// A store goes back in time while no server that knew of the lost writes is there to notice.
import { expect, test } from "bun:test";
import { cpSync, existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { objects, SET_UPS } from "../cloudflare/set-ups.ts";
import { bundle, copyOf, startWorker } from "../cloudflare/workerd.ts";
import { proxiedClients, shows } from "../support/clients.ts";
import { FIXTURE, project } from "../support/runtimes.ts";
import { endingAfterEach, startNode } from "../support/scene.ts";
import {
  describeWithPostgres,
  describeWithRedis,
  startPostgres,
  startRedis,
} from "../support/services.ts";
import { until } from "../support/wait.ts";

const [keep, clientOf] = [endingAfterEach(), proxiedClients()];
const TOPIC = "/mine/a";

function inFolder(launch) {
  const [data, backup] = [`${project()}/data`, `${project()}/backup`];
  return {
    launch: () => launch(data),
    backUp: () => cpSync(data, backup, { recursive: true }),
    restore: () => (rmSync(data, { recursive: true }), cpSync(backup, data, { recursive: true })),
  };
}

async function inRedis(role, lines) {
  const redis = await keep(startRedis(lines));
  return {
    launch: () => startNode("bun", role === "engine" ? redis.url : "local", redis.url),
    backUp: () => redis.command("save"),
    restore: () => redis.kill().then(redis.start),
  };
}

const TABLES = ["topicwire_keys", "topicwire_logs", "topicwire_entries"];

async function inPostgres() {
  const server = await keep(startPostgres());
  const each = (statement) => server.query(TABLES.map(statement).join(";"));
  return {
    launch: () => startNode("bun", "local", `${server.url}/postgres`),
    backUp: () => each((table) => `create table old_${table} as select * from ${table}`),
    restore: () =>
      each((table) => `delete from ${table}; insert into ${table} select * from old_${table}`),
  };
}

/** A server that can be replaced, and a client that has subscribed to it and had one of each. */
async function sceneIn(place) {
  const scene = { server: await keep(place.launch()), gaps: 0 };
  scene.write = async (name) => {
    const peer = await scene.server.connect();
    await peer.call(`${TOPIC}/publish`, { msg: name });
    await peer.call(`${TOPIC}/set`, [name, name]);
  };
  scene.replace = async (meanwhile, signal) => {
    await scene.server.stop(signal);
    await meanwhile?.();
    scene.server = await keep(place.launch());
  };
  scene.client = await clientOf({
    server: {
      get url() {
        return scene.server.url;
      },
    },
  });
  scene.mine = scene.client.subscribe(TOPIC, { last: 10 });
  scene.mine.onGap(() => scene.gaps++);
  /** Waits until the client is live with the events and keys of exactly these writes. */
  scene.has = (...names) =>
    shows(
      scene.mine,
      ({ status, events, state }) =>
        status === "live" && Bun.deepEquals(events.map(({ msg }) => msg), names) &&
        Bun.deepEquals([...state.keys()].sort(), names.toSorted()),
    );
  await scene.mine.ready;
  await scene.write("kept");
  await scene.has("kept");
  return scene;
}

function restoring(name, makePlace) {
  test(`${name}: a client recovers over a restart, and gets a gap after a restore`, async () => {
    const place = await makePlace();
    const scene = await sceneIn(place);
    await scene.client.offline(() => scene.replace().then(() => scene.write("missed")));
    await scene.has("kept", "missed");
    expect(scene.gaps).toBe(0);

    await place.backUp();
    await scene.write("lost");
    await scene.has("kept", "missed", "lost");
    await scene.client.offline(async () => {
      await scene.replace(place.restore);
      for (const name of ["new", "newer"]) await scene.write(name);
    });
    await scene.has("kept", "missed", "new", "newer");
    expect(scene.gaps).toBe(1);
  }, 120_000);
}

for (const kind of ["sqlite", "file"]) {
  restoring(kind, () => inFolder((data) => startNode("bun", "local", `${kind}:${data}/store`)));
}

let built;
for (const [name, env] of SET_UPS) {
  restoring(name, async () => {
    const app = await (built ??= bundle(copyOf(FIXTURE)));
    return inFolder(async (storage) => {
      const server = await startWorker(app, { env, storage });
      let stopped;
      return Object.assign(server, { stop: () => stopped ??= server.program.stop() });
    });
  });
}

test(
  "a home that is restored by itself gives a gap to those who stay and those who return",
  async () => {
    const storage = project();
    const app = await (built ??= bundle(copyOf(FIXTURE)));
    const scene = await sceneIn({
      launch: () => startWorker(app, { env: objects(2, 1), storage }),
    });
    const stays = (await clientOf({ server: scene.server })).subscribe(TOPIC, { last: 10 });
    await stays.ready;
    await scene.write("marker");
    await scene.server.hibernate();
    const path = [...new Bun.Glob("**/*.sqlite*").scanSync({ cwd: storage, absolute: true })]
      .find((each) => readFileSync(each).includes("marker")).replace(/-wal$/, "");
    const files = [path, `${path}-wal`, `${path}-shm`];
    const backup = files.filter(existsSync).map((each) => [each, readFileSync(each)]);
    await scene.write("lost");
    await scene.has("kept", "marker", "lost");
    await scene.client.offline(async () => {
      await scene.server.hibernate();
      for (const each of files) rmSync(each, { force: true });
      for (const [each, bytes] of backup) writeFileSync(each, bytes);
      for (const name of ["new", "newer"]) await scene.write(name);
    });
    const names = ["kept", "marker", "new", "newer"];
    await scene.has(...names);
    await shows(stays, ({ events }) => Bun.deepEquals(events.map(({ msg }) => msg), names));
    expect(scene.gaps).toBe(1);
  },
  60_000,
);

describeWithRedis("Redis", () => {
  restoring("as the engine", () => inRedis("engine"));
  restoring("as the store", () => inRedis("store"));
  restoring("without INFO", () => inRedis("engine", ["user default on nopass ~* &* +@all -info"]));

  test("as the engine beside a store in memory, it lets a client recover over a restart", async () => {
    const redis = await keep(startRedis());
    const scene = await sceneIn({ launch: () => startNode("bun", redis.url, "memory") });
    await scene.client.offline(() => scene.replace().then(() => scene.write("missed")));
    await scene.has("kept", "missed");
    expect(scene.gaps).toBe(0);
    await (await scene.server.connect()).call(`${TOPIC}/close`, { deleteHistory: true });
    expect(await redis.command("hexists", "{topicwire:store}:values", `v${TOPIC}`)).toBe(0);
  });

  test("a subscriber that stays through a restart of Redis can still recover afterwards", async () => {
    const redis = await keep(startRedis(["appendonly yes", "appendfsync always"]));
    const scene = await sceneIn({ launch: () => startNode("bun", redis.url) });
    await redis.kill().then(redis.start);
    await until(() => scene.server.ready());
    await until(() => scene.write("later").then(() => true, () => false));
    await scene.has("kept", "later");
    await scene.client.offline(() => scene.write("missed"));
    await scene.has("kept", "later", "missed");
    expect(scene.gaps).toBe(0);
  });
});

describeWithPostgres("PostgreSQL", () => {
  restoring("as the store", inPostgres);

  test("a server goes on when a failover brings back the lock of two servers ago", async () => {
    const place = await inPostgres();
    const scene = await sceneIn(place);
    await place.backUp();
    await scene.replace().then(() => scene.replace());
    await place.restore();
    await until(() => scene.write("later").then(() => true, () => false));
  });

  test("a key that was lost among later writes does not outlast a crash on a client", async () => {
    const place = await inPostgres();
    const scene = await sceneIn(place);
    const peer = await scene.server.connect();
    await place.backUp();
    await peer.call(`${TOPIC}/set`, ["lost", "lost"]);
    await place.restore();
    await peer.call(`${TOPIC}/set`, ["kept", "again"]);
    await shows(scene.mine, ({ state }) => state.get("kept") === "again");
    await scene.client.offline(() => scene.replace());
    await scene.has("kept");
  });
});
