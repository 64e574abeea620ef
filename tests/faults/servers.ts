import { project, ROOT, start } from "../support/runtimes.ts";
import { startRedis } from "../support/services.ts";

const dir = `${ROOT}/tests/fixtures/faults`;

/** One server on SQLite. To crash it is to kill it with SIGKILL and start it again. */
export async function oneNode(runtime) {
  const env = { TOPICWIRE_STORE: `sqlite:${project()}/store.db`, TOPICWIRE_HEARTBEAT: "1000" };
  let server = await start(runtime, { dir, env });
  return {
    url: () => server.url,
    async crash() {
      await server.stop("SIGKILL");
      server = await start(runtime, { dir, env, port: new URL(server.url).port });
    },
    stop: () => server.stop(),
  };
}

/** Three nodes on a Redis that syncs every write. A crash kills a node, Redis, or its connections. */
export async function threeNodes() {
  const redis = await startRedis(["appendonly yes", "appendfsync always"]);
  const env = { TOPICWIRE_ENGINE: redis.url, TOPICWIRE_HEARTBEAT: "1000" };
  const runtimes = ["bun", "deno", "bun"];
  const nodes = await Promise.all(runtimes.map((runtime) => start(runtime, { dir, env })));
  let [turn, crashes] = [0, 0];
  const faults = [
    async (random) => {
      const n = random(3);
      await nodes[n].stop("SIGKILL");
      nodes[n] = await start(runtimes[n], { dir, env, port: new URL(nodes[n].url).port });
    },
    (random) => redis.command("client", "kill", "type", random(2) ? "pubsub" : "normal"),
    () => redis.kill().then(redis.start),
  ];
  return {
    url: () => nodes[turn++ % 3].url,
    async crash(random) {
      await faults[crashes++ % 3](random);
      await Bun.sleep(random(600));
    },
    stop: () => Promise.all([redis.kill(), ...nodes.map((node) => node.stop())]),
  };
}
