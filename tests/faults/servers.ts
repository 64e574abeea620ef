// What the fault test runs against. `crash` causes the next kind of fault, and waits until it is over.
import { homeOf } from "../../runtime/engines/objects/layout.ts";
import { named, objects } from "../cloudflare/set-ups.ts";
import { bundle, copyOf, startWorker } from "../cloudflare/workerd.ts";
import { Proxy } from "../support/proxy.ts";
import { inStep, startCluster, withSentinels } from "../support/redis-sets.ts";
import { freePort, project, ROOT, start } from "../support/runtimes.ts";
import { startPostgres, startRedis } from "../support/services.ts";
import { until } from "../support/wait.ts";

const dir = `${ROOT}/tests/fixtures/faults`;
const THREE = ["bun", "deno", "bun"];
const LONG = 90_000;

/** Starts nodes, and adds killing one with SIGKILL to `faults`. `envOf(n)` gives a node's settings. */
async function scene({ runtimes, envOf, faults = {}, stop, failsOver }) {
  const ports = runtimes.map(freePort);
  const launch = (n) =>
    start(runtimes[n], { dir, port: ports[n], env: { ...envOf(n), TOPICWIRE_HEARTBEAT: "1000" } });
  const nodes = await Promise.all(runtimes.map((_, n) => launch(n)));
  const kinds = {
    async "node killed"(random) {
      const n = random(nodes.length);
      await nodes[n].stop("SIGKILL");
      nodes[n] = await until(() => launch(n).catch(() => false), "the node to start", LONG);
    },
    ...faults,
  };
  let turn = 0;
  return {
    ...inTurns(kinds),
    failsOver,
    url: () => nodes[turn++ % nodes.length].url,
    stop: () => Promise.all(nodes.map((node) => node.stop())).then(stop),
  };
}

function inTurns(faults) {
  const [kinds, counts] = [Object.entries(faults), {}];
  let crashes = 0;
  return {
    counts,
    async crash(random, quietly) {
      const [kind, cause] = kinds[crashes++ % kinds.length];
      await cause(random, quietly);
      counts[kind] = (counts[kind] ?? 0) + 1;
      if (kinds.length > 1) await Bun.sleep(random(600));
    },
  };
}

/** Its open links swallow everything. Later they are cut, or deliver what they have held. */
async function blackHole(proxy, random, longest) {
  const links = [...proxy.links];
  for (const link of links) link.stall(["up", "down", "both"][random(3)]);
  await Bun.sleep(random(longest));
  for (const link of links) setTimeout(random(2) ? link.resume : link.cut, random(3000)).unref();
}

const signal = (server, name) => server.program.child.kill(name);

/** One server on SQLite. */
export function oneNode(runtime) {
  const env = { TOPICWIRE_STORE: `sqlite:${project()}/store.db` };
  return scene({ runtimes: [runtime], envOf: () => env });
}

/** Three nodes on a Redis that syncs every write. */
export async function threeNodes() {
  const redis = await startRedis(["appendonly yes", "appendfsync always"]);
  const proxies = await Promise.all(THREE.map(() => Proxy.open(() => redis.url)));
  return scene({
    runtimes: THREE,
    envOf: (n) => ({ TOPICWIRE_ENGINE: proxies[n].front(redis.url) }),
    faults: {
      "links cut": (random) =>
        redis.command("client", "kill", "type", random(2) ? "pubsub" : "normal"),
      "Redis killed": () => redis.kill().then(redis.start),
      "links black-holed": (random) => blackHole(proxies[random(3)], random, 3000),
    },
    stop: () => redis.kill().then(() => proxies.forEach((proxy) => proxy.close())),
  });
}

/** Three nodes on a primary with two replicas and three sentinels, with `?replicas=1`. */
export async function behindSentinel() {
  const set = await withSentinels({ replicas: 2, sentinels: 3 });
  const settled = () =>
    until(
      async () => {
        const states = await Promise.all(
          set.sentinels.map((each) => each.command("sentinel", "master", "main")),
        );
        const field = (state, name) => state[state.indexOf(name) + 1];
        return states.every((state) =>
          field(state, "flags") === "master" && field(state, "num-other-sentinels") === "2" &&
          field(state, "port") === field(states[0], "port")
        );
      },
      "the sentinels to agree",
      LONG,
    ).then(async () => inStep(await set.primary(), 2));
  const failover = (begin, end) => async () => {
    await settled();
    const old = await set.primary();
    await begin(old);
    await until(async () => await set.primary() !== old, "another primary", LONG);
    await end?.(old);
    await settled();
  };
  return scene({
    runtimes: THREE,
    envOf: () => ({ TOPICWIRE_ENGINE: `${set.url}?replicas=1` }),
    failsOver: true,
    faults: {
      "planned failover": failover(set.failOver),
      "primary killed": failover((old) => old.kill(), (old) => old.start()),
      "primary frozen": failover((old) => signal(old, "SIGSTOP"), (old) => signal(old, "SIGCONT")),
      async "sentinel killed"(random) {
        const sentinel = set.sentinels[random(3)];
        await sentinel.kill().then(sentinel.start);
      },
    },
    stop: set.stop,
  });
}

/** Three nodes on a Redis Cluster of three primaries with a replica each, with `?replicas=1`. */
export async function onRedisCluster() {
  const configure =
    () => ["cluster-allow-replica-migration no", "cluster-replica-validity-factor 0"];
  const cluster = await startCluster({ primaries: 3, replicas: 1, configure });
  const slots = await Promise.all(["/feed", "/feed", "//nodes", "nodes"].map(cluster.slotOf));
  const failover = (begin, end) => async (random) => {
    const [old, replica] = await cluster.serversOf(slots[random(slots.length)]);
    await begin(old, replica);
    await until(async () => (await replica.info()).role === "master", "a promotion", LONG);
    await end?.(old);
    await cluster.settled();
  };
  return scene({
    runtimes: THREE,
    envOf: () => ({ TOPICWIRE_ENGINE: `${cluster.url}?replicas=1` }),
    failsOver: true,
    faults: {
      "planned failover": failover((_, replica) => replica.command("cluster", "failover")),
      "primary killed": failover((old) => old.kill(), (old) => old.start()),
      "primary frozen": failover((old) => signal(old, "SIGSTOP"), (old) => signal(old, "SIGCONT")),
      async "slot moved"(random) {
        const move = await cluster.beginMove(slots[random(slots.length)]);
        await move.step(1 + random(3));
        await Bun.sleep(random(2000));
        await move.finish();
        await cluster.settled();
      },
    },
    stop: cluster.stop,
  });
}

/** One server whose history is in PostgreSQL. */
export async function onPostgres() {
  const server = await startPostgres();
  const url = `${await server.create("storm")}storm`;
  const proxy = await Proxy.open(() => url);
  return scene({
    runtimes: ["bun"],
    envOf: () => ({ TOPICWIRE_STORE: proxy.front(url) }),
    faults: {
      "links cut": () => proxy.cutAll(),
      "PostgreSQL crashed": () => server.stop().then(server.start),
      "links black-holed": (random) => blackHole(proxy, random, 12_000),
    },
    stop: () => server.stop().then(() => proxy.close()),
  });
}

/** Three gateways and three homes on workerd. Of their calls, 3% fail before they arrive, and 3% after. */
export async function onObjects() {
  const server = await startWorker(await bundle(copyOf(dir)), { env: objects(3, 3) });
  await server.probe("set", { faults: { before: 0.03, after: 0.03 } });
  const any = (role, random) => named(role, random(3));
  const unreachable = (role) => async (random) => {
    await server.probe("set", { refused: { name: any(role, random), overloaded: random(2) > 0 } });
    await Bun.sleep(random(2500));
    await server.probe("set", { refused: null });
  };
  return {
    ...inTurns({
      "gateway reset": (random) => server.probe("reset", any("gateway", random)),
      "the topic's home reset": () => server.probe("reset", named("home", homeOf("/feed", 3))),
      // workerd evicts only an object that is idle.
      "objects evicted": (random, quietly) =>
        quietly(async () => {
          await until(async () => !await server.awake(), "the objects to be idle", LONG);
          for (const name of await server.probe("awake")) if (random(3)) await server.evict(name);
        }),
      "home unreachable": unreachable("home"),
      "any home reset": (random) => server.probe("reset", any("home", random)),
      "gateway unreachable": unreachable("gateway"),
    }),
    url: () => server.url,
    stop: () => server.stop(),
  };
}
