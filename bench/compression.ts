import { once } from "node:events";
import { type AddressInfo, connect, createServer } from "node:net";
import type { Options } from "./contest.ts";
import { V1 } from "./dialects.ts";
import { medians, printTable } from "./report.ts";
import { BUN, Server, topicwire } from "./servers.ts";

const MEMBERS = 100;
const MAX_RUNS = 3;
const LOADS = [[100, 1], [100, 16], [4096, 1]] as const;

type Cost = { bytes: number; cpuMicros: number };

/** What the setting `compression` saves and costs, for each delivery in a room of 100. */
export async function compression({ runs, seconds }: Options): Promise<void> {
  await using off = await new Server(V1).listen(topicwire(BUN));
  await using on = await new Server(V1).listen([
    "env",
    "TOPICWIRE_COMPRESSION=true",
    ...topicwire(BUN),
  ]);
  // English, where the other loads repeat one letter.
  const prose = (await Bun.file(`${import.meta.dirname}/../docs/guide.md`).text()).replace(
    /[^\w.,]+/g,
    " ",
  );
  const rows: (string | number)[][] = [[
    "Text",
    "Window",
    "Bytes, off",
    "Bytes, on",
    "CPU µs, off",
    "CPU µs, on",
  ]];
  for (const [length, window] of LOADS) {
    const textOf = (n: number): string =>
      prose.slice(n * length % (prose.length - length)).slice(0, length);
    const [plain, packed] = [[] as Cost[], [] as Cost[]];
    while (plain.length < Math.min(runs, MAX_RUNS)) {
      plain.push(await measure(off, textOf, window, seconds));
      packed.push(await measure(on, textOf, window, seconds));
    }
    const [a, b] = [medians(plain), medians(packed)];
    rows.push([length, window, a.bytes, b.bytes, a.cpuMicros, b.cpuMicros]);
  }
  printTable("Compression, for each delivery", rows);
}

/** Its clients connect through a proxy that counts what the server sends. */
async function measure(
  server: Server,
  textOf: (n: number) => string,
  window: number,
  seconds: number,
): Promise<Cost> {
  let bytes = 0;
  const proxy = createServer((down) => {
    const up = connect(server.ports[0]!, "127.0.0.1").on("data", ({ length }) => bytes += length);
    for (const side of [up, down]) side.setNoDelay(true).on("error", () => {});
    down.pipe(up).pipe(down);
  }).listen(0, "127.0.0.1");
  await once(proxy, "listening");
  let [missing, arrived] = [MEMBERS, Promise.withResolvers<void>()];
  const sockets = Array.from({ length: MEMBERS }, () => {
    const socket = new WebSocket(
      `ws://127.0.0.1:${(proxy.address() as AddressInfo).port}`,
      V1.subprotocol,
    );
    socket.onopen = () => socket.send(V1.join(0)[0]!);
    socket.onmessage = ({ data }) => {
      missing -= [JSON.parse(data)].flat().filter(({ type }) => type !== "welcome").length;
      if (missing === 0) arrived.resolve();
    };
    return socket;
  });
  await arrived.promise;
  const [before, cpu, end] = [bytes, server.cpuSeconds(), performance.now() + seconds * 1000];
  let sent = 0;
  while (performance.now() < end) {
    [missing, arrived] = [MEMBERS * window, Promise.withResolvers<void>()];
    const packets = Array.from({ length: window }, () => V1.publish(0, textOf(sent++)));
    sockets[sent % MEMBERS]!.send(`[${packets}]`);
    await arrived.promise;
  }
  const deliveries = sent * MEMBERS;
  const cost = {
    bytes: (bytes - before) / deliveries,
    cpuMicros: (server.cpuSeconds() - cpu) * 1e6 / deliveries,
  };
  for (const socket of sockets) socket.close();
  proxy.close();
  return cost;
}
