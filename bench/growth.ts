import { type App, createApp, defineAction, defineTopic } from "topicwire";
import { ADDRESS, negotiate } from "../runtime/app/handshake.ts";
import type { SocketListener } from "../runtime/connections/socket.ts";
import type { Options } from "./contest.ts";
import { median, printTable } from "./report.ts";

const SIZES = [2000, 20_000];
const REPEATS = 300;

type Operation = (n: number) => Promise<unknown>;

/** The cost of single operations in an application of one size, and of ten times that. */
export async function growth({ runs }: Options): Promise<void> {
  const worlds = [];
  for (const size of SIZES) worlds.push(await operationsAt(size));
  const rows: (string | number)[][] = [["Operation", ...SIZES.map((s) => `µs at ${s}`), "Ratio"]];
  let n = 0;
  for (const name of Object.keys(worlds[0]!.operations)) {
    const samples = worlds.map((): number[] => []);
    for (let run = 0; run < runs * 2; run++) {
      for (const [index, { operations }] of worlds.entries()) {
        const began = performance.now();
        for (let i = 0; i < REPEATS; i++) await operations[name]!(n++);
        samples[index]!.push((performance.now() - began) * 1000 / REPEATS);
      }
    }
    const [small, large] = samples.map(median) as [number, number];
    rows.push([name, small, large, large / small]);
  }
  for (const { app, peers } of worlds) {
    for (const peer of peers) peer.close();
    await app.stop();
  }
  printTable("Ten times the routes, topics, connections, members and history", rows);
}

async function operationsAt(
  size: number,
): Promise<{ app: App; peers: Peer[]; operations: Record<string, Operation> }> {
  const indexes = Array.from({ length: size }, (_, index) => index);
  const app = await createApp({
    store: "memory",
    limits: { connectionsPerIp: 100_000, packetsPerSecond: 1_000_000 },
    routes: {
      ...Object.fromEntries(indexes.map((i) => [`r${i}/[id].ts`, defineAction({ handle() {} })])),
      "[kind]/room/[id]/_topic.ts": defineTopic({ history: { size } }),
      "desk/[id]/_topic.ts": defineTopic({ presence: () => "here" }),
      "all/_topic.ts": defineTopic({}),
    },
  });
  app.onConnect(async (connection) => {
    const id = connection.query.get("user")!;
    if (id !== "visitor") {
      await connection.authenticate({ id, roles: [id === "user-7" ? "staff" : "member"] });
    }
  });
  const peers: Peer[] = [];
  for (const i of indexes) peers.push(await Peer.open(app, `user-${i}`));
  await Promise.all(peers.flatMap((peer, i) => [
    peer.call(`/${i === 0 ? "rare" : "common"}/room/${i}/$subscribe`),
    peer.call("/all/$subscribe"),
    peer.call(`/desk/${Math.floor(i / 10)}/$subscribe`),
  ]));
  const log = app.topic("/common/room/log");
  for (const i of indexes) await log.publish("old", i);
  const peer = await Peer.open(app, "visitor");
  peers.push(peer);
  const visit = async (topic: string, since?: object): Promise<unknown> =>
    (await Promise.all([
      peer.call(`${topic}/$subscribe`, { since }),
      peer.call(`${topic}/$unsubscribe`),
    ]))[0];
  const { position } = await visit(log.name) as { position: { offset: number } };

  const operations: Record<string, Operation> = {
    "Call a route": (n) => peer.call(`/r${n % size}/${n}`),
    "Connect and close": async (n) => (await Peer.open(app, `guest-${n}`)).close(),
    "Open and close a topic": (n) => visit(`/common/room/new-${n}`),
    "Join and leave the full topic": () => visit("/all"),
    "Join and leave ten, with presence": () => visit("/desk/7"),
    "Publish to one of its members": () =>
      app.topic("/all").publish("a", 1, { only: peers[7]!.id }),
    "Count its members": () => app.topic("/all").count(),
    "Send to a user": () => app.connections({ user: "user-7" }).send("a"),
    "Count all connections": () => app.connections().count(),
    "Count a role's connections": () => app.connections({ role: "staff" }).count(),
    "List the one guest": () => app.connections({ authenticated: false }).list(),
    "Count an address's connections": () => app.connections({ ip: "192.0.2.1" }).count(),
    "Publish by a pattern with one match": () => app.topics("/rare/**").publish("a"),
    "The same, starting with a wildcard": () => app.topics("/*/room/0").publish("a"),
    "Recover ten events": () => visit(log.name, { ...position, offset: position.offset - 10 }),
    "Read ten events of history": () => log.history({ limit: 10, before: size / 2 }),
    "Publish into a full history": () => log.publish("a"),
  };
  return { app, peers, operations };
}

/** A connection without a network, whose cost would hide the operation's. */
class Peer {
  id = "";
  #server!: SocketListener;
  readonly #waiting: PromiseWithResolvers<unknown>[] = [];

  static async open(app: App, user: string): Promise<Peer> {
    const request = new Request(`http://localhost/?user=${user}`, {
      headers: { upgrade: "websocket" },
    });
    const outcome = await negotiate(request, app.fetch, { [ADDRESS]: "127.0.0.1" });
    if (outcome instanceof Response) throw new Error(await outcome.text());
    const peer = new Peer();
    const welcome = peer.#answer();
    peer.#server = outcome.admission.open({
      send: (messages) => messages.forEach((text) => peer.#hear(JSON.parse(text as string))),
      backlog: () => 0,
      close() {},
    });
    peer.id = await welcome as string;
    return peer;
  }

  call(route: string, msg?: unknown): Promise<unknown> {
    this.#server.message(JSON.stringify({ route, msg, id: 1 }));
    return this.#answer();
  }

  close(): void {
    this.#server.closed(1000, "");
  }

  #answer(): Promise<unknown> {
    this.#waiting.push(Promise.withResolvers());
    return this.#waiting.at(-1)!.promise;
  }

  #hear({ type, msg, connection, error }: Record<string, unknown>): void {
    if (type === "error") this.#waiting.shift()!.reject(new Error(JSON.stringify(error)));
    if (type === "welcome" || type === "reply") this.#waiting.shift()!.resolve(connection ?? msg);
  }
}
