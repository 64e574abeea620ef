// The set-ups of the Redis engine, each with two nodes.
import { Proxy } from "../support/proxy.ts";
import { inStep, startCluster, withSentinels } from "../support/redis-sets.ts";
import { startRedis } from "../support/services.ts";
import { until } from "../support/wait.ts";
import { folderBackup, linkFaults, LONG_MS, startNodes } from "./nodes.ts";

const RUNTIMES = ["bun", "deno"];
/** Long enough for a dead node to be found. */
const usualSettleMs = 12_000;

export async function onRedis(env) {
  // Only processes are killed, so the file needs no syncing. A rewrite would race with a backup.
  const redis = await startRedis([
    "appendonly yes",
    "appendfsync no",
    "auto-aof-rewrite-percentage 0",
  ]);
  const proxies = await Promise.all(RUNTIMES.map(() => Proxy.open(() => redis.url)));
  const envOf = (n) => ({ ...env, TOPICWIRE_ENGINE: proxies[n].front(redis.url) });
  const nodes = await startNodes(RUNTIMES, envOf);
  const backup = folderBackup(redis.dir);
  const loseWrites = () => redis.kill().then(backup.putBack).then(redis.start);
  return {
    ...nodes,
    usualSettleMs,
    faults: {
      ...nodes.faults,
      ...linkFaults(proxies),
      backUp: () => backup.take(redis.program),
      restore: () => nodes.whileDown(loseWrites),
      loseWrites,
      crashStore: () => redis.kill().then(redis.start),
      async fullDisk(_, meanwhile) {
        await redis.command("config", "set", "maxmemory", 1);
        await meanwhile();
        await redis.command("config", "set", "maxmemory", 0);
      },
    },
    stop: () => nodes.stop().then(redis.kill).then(() => proxies.forEach((each) => each.close())),
  };
}

/** The ways for a primary to lose its place, as what begins the failover and what follows it. */
function failoverBy(n, planned) {
  const signal = (name) => (server) => server.program.child.kill(name);
  return [
    [planned, () => {}],
    [(old) => old.kill(), (old) => old.start()],
    [signal("SIGSTOP"), signal("SIGCONT")],
  ][n % 3];
}

async function withNodes(env, redis, faults) {
  const envOf = () => ({ ...env, TOPICWIRE_ENGINE: `${redis.url}?replicas=1` });
  const nodes = await startNodes(RUNTIMES, envOf);
  const stop = () => nodes.stop().then(redis.stop);
  return { ...nodes, usualSettleMs, faults: { ...nodes.faults, ...faults }, stop };
}

/** A primary with two replicas and three sentinels. */
export async function behindSentinel(env) {
  const set = await withSentinels({ replicas: 2, sentinels: 3 });
  async function agree() {
    const states = await Promise.all(
      set.sentinels.map((each) => each.command("sentinel", "master", "main")),
    );
    const field = (state, name) => state[state.indexOf(name) + 1];
    return states.every((state) =>
      field(state, "flags") === "master" && field(state, "num-other-sentinels") === "2" &&
      field(state, "port") === field(states[0], "port")
    );
  }
  async function settled() {
    await until(agree, "the sentinels to agree", LONG_MS);
    await inStep(await set.primary(), 2);
  }
  return withNodes(env, set, {
    async failOver(n) {
      const [begin, end] = failoverBy(n, set.failOver);
      await settled();
      const old = await set.primary();
      await begin(old);
      await until(async () => await set.primary() !== old, "another primary", LONG_MS);
      await end(old);
      await settled();
    },
    crashStore: (n) => set.sentinels[n % 3].kill().then(set.sentinels[n % 3].start),
  });
}

/** Three primaries with a replica each. */
export async function onRedisCluster(env) {
  const configure =
    () => ["cluster-allow-replica-migration no", "cluster-replica-validity-factor 0"];
  const cluster = await startCluster({ primaries: 3, replicas: 1, configure });
  /** Mostly the slot of the topic that is most used, and otherwise the one that lists the nodes. */
  const slotOf = (n, topic) => cluster.slotOf(n < 4 ? topic : ["//nodes", "nodes"][n % 2]);
  return withNodes(env, cluster, {
    async failOver(n, topic) {
      const [old, replica] = await cluster.serversOf(await slotOf(n, topic));
      const [begin, end] = failoverBy(n, () => replica.command("cluster", "failover"));
      await begin(old);
      await until(async () => (await replica.info()).role === "master", "a promotion", LONG_MS);
      await end(old);
      await cluster.settled();
    },
    async moveSlot(n, meanwhile, topic) {
      const move = await cluster.beginMove(await slotOf(n, topic));
      await move.step(1 + n % 3);
      await meanwhile();
      await move.finish();
      await cluster.settled();
    },
  });
}
