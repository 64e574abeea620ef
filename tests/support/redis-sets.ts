import { freePort } from "./runtimes.ts";
import { startRedis } from "./services.ts";
import { range, until } from "./wait.ts";

const REPLICATING = ["repl-diskless-sync-delay 0"];

/** Waits until `count` replicas have all that `primary` has, and it can send them more. */
export function inStep(primary, count = 1) {
  return until(
    async () => {
      const info = await primary.info();
      const replicas = range(count).map((n) => info[`slave${n}`] ?? "");
      return replicas.every((text) => text.includes("state=online")) &&
        await primary.confirmed(count);
    },
    "the replicas to be in step",
    60_000,
  );
}

/** `upstream` gives the port at which a replica reaches the primary. */
export async function withReplicas(count, lines = [], upstream = ({ port }) => port) {
  const primary = await startRedis([...REPLICATING, ...lines]);
  const following = [...REPLICATING, ...lines, `replicaof 127.0.0.1 ${await upstream(primary)}`];
  const replicas = await Promise.all(range(count).map(() => startRedis(following)));
  await inStep(primary, count);
  return [primary, ...replicas];
}

/** A primary, replicas, and sentinels that know it as `main`. */
export async function withSentinels({ replicas = 1, sentinels: count = 1, lines, upstream } = {}) {
  const servers = await withReplicas(replicas, lines, upstream);
  const watch = [
    `sentinel monitor main 127.0.0.1 ${servers[0].port} ${Math.floor(count / 2) + 1}`,
    "sentinel down-after-milliseconds main 1000",
    "sentinel failover-timeout main 3000",
  ];
  const sentinels = await Promise.all(range(count).map(() => startRedis(watch, ["--sentinel"])));
  const addresses = sentinels.map(({ port }) => `127.0.0.1:${port}`);
  return {
    servers,
    sentinels,
    url: `redis+sentinel://${addresses}/main`,
    async primary() {
      const [, port] = await sentinels[0].command("sentinel", "get-master-addr-by-name", "main");
      return servers.find((server) => server.port === Number(port));
    },
    /** It is refused until the sentinel knows enough about a replica. */
    failOver: () =>
      until(
        () => sentinels[0].command("sentinel", "failover", "main").catch(() => false),
        "a failover",
        60_000,
      ),
    stop: () => Promise.all([...sentinels, ...servers].map((each) => each.kill())),
  };
}

/** A Redis Cluster. `configure(port, busPort)` gives a server's further lines. */
export async function startCluster({ primaries: count = 2, replicas = 0, configure } = {}) {
  const servers = await Promise.all(
    range(count * (1 + replicas)).map(async () => {
      const [port, bus] = [freePort(), freePort()];
      const lines = ["cluster-enabled yes", `cluster-port ${bus}`, "cluster-node-timeout 1500"];
      const server = await startRedis(
        [...REPLICATING, ...lines, ...await configure?.(port, bus) ?? []],
        [],
        port,
      );
      return Object.assign(server, { bus, id: await server.command("cluster", "myid") });
    }),
  );
  for (const [n, server] of servers.entries()) {
    await server.command("cluster", "set-config-epoch", n + 1);
    const slots = range(16_384).filter((slot) => Math.floor(slot * count / 16_384) === n);
    if (n < count) await server.command("cluster", "addslots", ...slots);
  }
  for (const [n, server] of servers.entries()) {
    for (const { port, bus } of servers.slice(0, n)) {
      await server.command("cluster", "meet", "127.0.0.1", port, bus);
    }
  }
  for (const [n, server] of servers.slice(count).entries()) {
    await until(() =>
      server.command("cluster", "replicate", servers[n % count].id).catch(() => false)
    );
  }
  const cluster = {
    servers,
    url: `redis+cluster://${servers.map(({ port }) => `127.0.0.1:${port}`)}`,
    slotOf: (tag) => servers[0].command("cluster", "keyslot", tag),
    /** The primary that has a slot, and then its replicas, as `asked` sees it. */
    async serversOf(slot, asked = servers[0]) {
      const ranges = await asked.command("cluster", "slots");
      // For a moment during a failover, no server has the slot.
      const range = ranges.find(([first, last]) => first <= slot && slot <= last) ?? [];
      return range.slice(2).map(([, , id]) => servers.find((server) => server.id === id));
    },
    async primaries() {
      const roles = await Promise.all(servers.map((server) => server.command("role")));
      return servers.filter((_, n) => roles[n][0] === "master");
    },
    /** Waits until all servers agree, and every primary has its replicas. */
    async settled() {
      await until(
        async () => {
          const views = await Promise.all(servers.map(async (server) => {
            if ((await server.info("cluster", "info")).cluster_state !== "ok") return "";
            const lines = (await server.command("cluster", "nodes")).trim().split("\n");
            return lines.map((line) => line.replace("myself,", "").split(" "))
              .map(([id, , flags, primary, , , , , ...slots]) => [id, flags, primary, slots]).sort()
              .join();
          })).catch(() => [""]);
          const [view] = views;
          return view && !/fail|handshake/.test(view) && views.every((each) => each === view) &&
            (view.match(/slave/g)?.length ?? 0) === count * replicas;
        },
        "the cluster to agree",
        60_000,
      );
      if (replicas) {
        for (const primary of await cluster.primaries()) await inStep(primary, replicas);
      }
    },
    /** Starts to move a slot to another primary. */
    async beginMove(slot) {
      const [from] = await cluster.serversOf(slot);
      const primaries = await cluster.primaries();
      const to = primaries[(primaries.indexOf(from) + 1) % primaries.length];
      await to.command("cluster", "setslot", slot, "importing", from.id);
      await from.command("cluster", "setslot", slot, "migrating", to.id);
      const move = {
        /** Moves some keys, and says whether there were any. */
        async step(most = 1) {
          const keys = await from.command("cluster", "getkeysinslot", slot, most);
          if (keys.length) {
            await from.command("migrate", "127.0.0.1", to.port, "", 0, 5000, "keys", ...keys);
          }
          return keys.length > 0;
        },
        async finish() {
          while (await move.step(500));
          for (const server of new Set([to, from, ...primaries])) {
            await server.command("cluster", "setslot", slot, "node", to.id);
          }
        },
      };
      return move;
    },
    stop: () => Promise.all(servers.map((server) => server.kill())),
  };
  await cluster.settled();
  return cluster;
}
