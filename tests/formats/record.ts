// Runs a release, and saves what it stores as fixtures. No test runs this.
//   bun tests/formats/record.ts <commit> <folder with that commit's files> [fixture...]
import { execFileSync } from "node:child_process";
import { cpSync, readFileSync } from "node:fs";
import { resolve } from "node:path";
import process from "node:process";
import { named, objects } from "../cloudflare/set-ups.ts";
import { dryRun, startWorker } from "../cloudflare/workerd.ts";
import { backendOf, hookReceiver } from "../pusher/clients.ts";
import { cleanUp, listening, project, ROOT, run } from "../support/runtimes.ts";
import { startMariadb, startPostgres, startRedis } from "../support/services.ts";
import { until } from "../support/wait.ts";
import { writeFixture } from "./fixture.ts";
import { DUMPER, dumpObjects } from "./object-dump.ts";
import { dumpRedis } from "./redis-dump.ts";
import { SAMPLES } from "./samples.ts";

const [commit, folder, ...names] = process.argv.slice(2);
const cwd = resolve(folder);
const output = (program, ...args) => execFileSync(program, args, { encoding: "utf8" });
const command = (args, env) => run("bun", ["cli/main.ts", ...args], { cwd, env });
const serve = (app, env) =>
  listening(command(["serve", `tests/fixtures/${app}`, "--port", "0"], env));

async function writeSamples(server) {
  const [facts, release] = [{}, await import(`${cwd}/client/mod.ts`)];
  for (const { write } of SAMPLES[commit]) Object.assign(facts, await write(server, release));
  return facts;
}

// Each store gives the variables that choose it, and a function that dumps it.
const STORES = {
  sqlite() {
    const path = `${project()}/store.db`;
    return [{ TOPICWIRE_STORE: `sqlite:${path}` }, () => output("sqlite3", path, ".dump")];
  },
  journal() {
    const dir = project();
    return [{ TOPICWIRE_STORE: `file:${dir}` }, () => readFileSync(`${dir}/store.jsonl`, "utf8")];
  },
  async redis() {
    const redis = await startRedis();
    const env = { TOPICWIRE_STORE: redis.url, TOPICWIRE_ENGINE: redis.url };
    return [env, (pattern) => dumpRedis(redis, pattern)];
  },
  async postgres() {
    const server = await startPostgres();
    const url = `${await server.create("app")}app`;
    return [{ TOPICWIRE_STORE: url }, async () => {
      const dump = output("pg_dump", "--inserts", "--no-owner", url);
      await server.stop();
      // Comments, psql's own commands and session settings are not data.
      return dump.replace(/^(--|\\|SET |SELECT pg_catalog).*\n|^\n/gm, "");
    }];
  },
  async mysql() {
    const server = await startMariadb();
    const options = ["--no-defaults", "--compact", "--skip-extended-insert", "-uroot"];
    return [
      { TOPICWIRE_STORE: `${await server.create("app")}app` },
      () =>
        output("mariadb-dump", ...options, "-h127.0.0.1", `-P${server.port}`, "app")
          .replace(/^\/\*.*\n/gm, ""),
    ];
  },
};

const samplesIn = (store) => async () => {
  const [env, dump] = await store();
  const server = await serve("app", env);
  const facts = await writeSamples(server);
  await server.stop("SIGTERM");
  return [await dump(), facts];
};

/** The keys by which a node that is running makes itself known. */
async function runningNode() {
  const [env, dump] = await STORES.redis();
  await serve("app", env);
  return [await dump("topicwire:{nodes}:*")];
}

/** The server is killed while ann is in a channel, so that the plugin's note of her stays. */
const pusherIn = (store) => async () => {
  const [[env, dump], hooks] = [await store(), hookReceiver()];
  const server = await serve("pusher", { ...env, HOOKS: hooks.url });
  const [backend, channel] = [backendOf(server), "presence-a"];
  const peer = await server.connect("/app/key?protocol=7", { text: true, welcome: false });
  const { socket_id } = JSON.parse(JSON.parse(await until(() => peer.messages[0])).data);
  const signed = backend.authorizeChannel(socket_id, channel, { user_id: "ann" });
  peer.send({ event: "pusher:subscribe", data: { channel, ...signed } });
  await hooks.upTo(channel, "member_added ann");
  await backend.trigger("cache-a", "price", { euros: 5 });
  await server.program.stop("SIGKILL");
  await hooks.stop();
  return [await dump()];
};

async function writeSockets(server) {
  const [ann, bob] = [await server.connect("/?tab=1"), await server.connect()];
  await ann.call("/login", "ann");
  await bob.call("/login", "bob");
  for (const peer of [ann, bob]) await peer.call("/room/1/$subscribe");
  // Ann's data is too large for an attachment, and Bob's is not.
  await ann.call("/keep", 100_000);
  await bob.call("/keep", 10);
}

const inObjects = (app, write, gateways, homes) => async () => {
  await command(["build", `tests/fixtures/${app}`, "--target", "cloudflare"]).succeeds();
  const server = await startWorker(await dryRun(`${cwd}/tests/fixtures/${app}`), {
    env: gateways && objects(gateways, homes),
    later: [DUMPER],
  });
  const all = (role, length = 0) => Array.from({ length }, (_, index) => named(role, index));
  try {
    const facts = await write(server);
    if (write === writeSamples) server.dropPeers();
    const names = ["default", ...all("gateway", gateways), ...all("home", homes)];
    return [await dumpObjects(server, names), facts];
  } finally {
    await server.stop();
  }
};

const FIXTURES = {
  "sqlite.sql": samplesIn(STORES.sqlite),
  "postgres.sql": samplesIn(STORES.postgres),
  "mysql.sql": samplesIn(STORES.mysql),
  "journal.jsonl": samplesIn(STORES.journal),
  "redis.jsonl": samplesIn(STORES.redis),
  "redis-running-node.jsonl": runningNode,
  "object.jsonl": inObjects("app", writeSamples),
  "object-sockets.jsonl": inObjects("sockets", writeSockets),
  "gateways.jsonl": inObjects("app", writeSamples, 3, 2),
  "gateways-sockets.jsonl": inObjects("sockets", writeSockets, 3, 2),
  "pusher-sqlite.sql": pusherIn(STORES.sqlite),
  "pusher-redis.jsonl": pusherIn(STORES.redis),
};

try {
  cpSync(`${ROOT}/tests/fixtures/sockets`, `${cwd}/tests/fixtures/sockets`, { recursive: true });
  for (const name of names.length > 0 ? names : Object.keys(FIXTURES)) {
    writeFixture(`${commit}/${name}`, ...await FIXTURES[name]());
    console.log(`${commit}/${name}`);
  }
} finally {
  cleanUp();
}
