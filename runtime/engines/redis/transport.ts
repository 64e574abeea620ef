import type { ErrorBody } from "../../api/protocol.ts";
import { DONE, within } from "../../base/awaitable.ts";
import { systemClock } from "../../base/clock.ts";
import { RouteError } from "../../base/errors.ts";
import { errorBody } from "../../protocols/error-body.ts";
import { type EngineNode, engineUnavailable } from "../engine.ts";
import { serveOperation, type Transport } from "../nodes.ts";
import {
  type OperationArgs,
  type OperationKind,
  type OperationName,
  OPERATIONS,
  type OperationTarget,
  targetOf,
} from "../operations.ts";
import { Commands, NODES } from "./commands.ts";
import type { Envelope } from "./envelope.ts";
import type { RedisLingeringTopics } from "./lingering-topics.ts";
import type { RedisLink } from "./link.ts";
import { MissedAudiences } from "./missed-audiences.ts";
import type { NodeStore } from "./node-store.ts";
import type { PartitionIds } from "./partitions.ts";
import type { Peers } from "./peers.ts";
import { BROADCAST } from "./scripts.ts";
import type { Streams } from "./streams.ts";
import type { WatchedTopics } from "./watched-topics.ts";

/** Messages between nodes about the cluster itself, as opposed to application operations. */
type Control = "hello" | "bye" | "missedAudiences" | "removalAhead";

/** How a request ended on one node. With an error, the value is null. */
type Result = [value: unknown, error?: ErrorBody];

type Results = ReadonlyMap<string, Result>;

/** A response without a result says that the node is still working on the request. */
type Reply = [node: string, nonce: string, ...result: Result | []];

interface Pending {
  readonly results: Map<string, Result>;
  readonly working: Set<string>;
  /** Ends the wait if no further response is expected. */
  check(): void;
}

interface Parts {
  readonly link: RedisLink;
  readonly streams: Streams;
  readonly peers: Peers;
  readonly node: EngineNode;
  readonly watched: WatchedTopics;
  readonly lingering: RedisLingeringTopics;
  readonly store: NodeStore;
}

/** After a node is silent for this long, requests stop waiting for it until it sends something. */
const SILENCE_MS = 1000;

/** Runs operations on other nodes through Redis, and serves their requests on this node. */
export class RedisTransport implements Transport {
  readonly commands: Commands;
  readonly self: string;
  readonly #parts: Parts;
  readonly #missedAudiences: MissedAudiences;
  readonly #pending = new Map<string, Pending>();
  readonly #silent = new Set<string>();
  /** Set while a revocation waits to be sent. Later operations wait too, to stay in order. */
  #removing: Promise<unknown> | undefined;
  /** Settles when this node has adopted the topics of every peer lost so far. */
  #adopting: Promise<unknown> = DONE;
  #adoptions = 0;

  constructor(parts: Parts) {
    const { link, streams, node } = this.#parts = parts;
    this.self = link.node;
    this.commands = new Commands(streams, {
      command: (envelope) => void this.#serve(envelope),
      missed: (how) => node.commandsLost(how),
    });
    this.#missedAudiences = new MissedAudiences({
      ...parts,
      send: (notice) =>
        this.commands.send(this.#envelope(link.nonce(), "missedAudiences", notice), false),
      greet: () => this.greet(),
    });
  }

  get ready(): boolean {
    return this.#parts.link.ready;
  }

  async start(): Promise<void> {
    const { link, streams } = this.#parts;
    await link.listen(link.channel(`node:${link.node}`), (text) => this.#receive(JSON.parse(text)));
    await link.listen(streams.channel(NODES), (message) => this.commands.receive(message));
    await this.commands.check();
  }

  /** Announces this node. Returns, from each other node, whether it sees the same store. */
  async greet(): Promise<unknown[]> {
    return valuesOrThrow(await this.#inOrder("hello", {}, "command"));
  }

  async sayGoodbye(): Promise<void> {
    await this.#inOrder("bye", {}, "command");
  }

  /** Broadcasts unless `node` is set. Looking up any other target would cost more than it saves. */
  async askOthers(name: OperationName, args: OperationTarget): Promise<unknown[]> {
    const [{ kind }, { node }] = [OPERATIONS[name], targetOf(name, args)];
    if (node !== undefined) return await this.#askOne(node, name, args);
    if (kind === "revocation" && this.#parts.link.sharded) this.#announceRemoval(args);
    if (name === "topics") return await this.#askForTopics(args as OperationArgs<"topics">);
    return valuesOrThrow(await this.#inOrder(name, args, kind));
  }

  peerGone(peer: string): void {
    this.#silent.delete(peer);
    for (const { check } of this.#pending.values()) check();
    this.#adopt(peer).catch(() => {});
  }

  async #askForTopics(args: OperationArgs<"topics">): Promise<unknown[]> {
    const adoptions = this.#adoptions;
    const results = await this.#inOrder("topics", args, "query");
    if (args.which === "audience") await this.#missedAudiences.notify(args.pattern, results);
    // If a peer was lost meanwhile, this node has adopted its topics, and must list its own again.
    await this.#adopting;
    const adopted = adoptions === this.#adoptions ? [] : this.#parts.node.operations.topics(args);
    return [...valuesOrThrow(results), adopted];
  }

  #adopt(peer: string): Promise<void> {
    const { node, lingering } = this.#parts;
    if (!node.started()) return DONE;
    const adopting = lingering.of(peer).then((topics) => {
      node.adopt(topics);
      this.#adoptions++;
    });
    this.#adopting = Promise.allSettled([this.#adopting, adopting]).then(() => {});
    return adopting;
  }

  /**
   * On Redis Cluster, a revocation goes through a different server from the writes before it, and
   * could overtake them. So the other nodes are first asked to catch up. The sender does the
   * waiting, because a receiver that delayed a revocation could deliver events published after it.
   */
  #announceRemoval(args: OperationTarget): void {
    if (this.#parts.peers.count === 0) return;
    const caughtUp = this.#broadcast("removalAhead", args, "query");
    const turn = this.#removing = Promise.allSettled([this.#removing, caughtUp]);
    void turn.then(() => {
      if (this.#removing === turn) this.#removing = undefined;
    });
  }

  #inOrder(name: OperationName | Control, args: object, kind: OperationKind): Promise<Results> {
    const send = (): Promise<Results> => this.#broadcast(name, args, kind);
    return this.#removing?.then(send) ?? send();
  }

  async #broadcast(
    name: OperationName | Control,
    args: object,
    kind: OperationKind,
  ): Promise<Results> {
    const { link, streams, peers, node } = this.#parts;
    const [nonce, results, working] = [link.nonce(), new Map<string, Result>(), new Set<string>()];
    const missing = (): string[] =>
      peers.others().filter((peer) =>
        !results.has(peer) && (working.has(peer) || !this.#silent.has(peer))
      );
    const { promise: complete, resolve } = Promise.withResolvers<void>();
    let reached = Infinity;
    const check = (): void =>
      results.size >= reached || missing().length === 0 ? resolve() : undefined;
    this.#pending.set(nonce, { results, working, check });
    try {
      const envelope = this.#envelope(nonce, name, args);
      const listeners = kind === "query"
        ? (await streams.publish(envelope, undefined))!.listeners
        : await this.commands.send(envelope, kind === "revocation");
      // Wait only for as many answers as Redis had listeners, since a lease outlasts its node.
      if (link.countsListeners && link.ready) reached = listeners - 1;
      check();
      const deadline = systemClock.now() + node.limits.handlerMs;
      while (!await within(SILENCE_MS, complete)) {
        // The silence may mean that this node is cut off, and not the others.
        if (!link.ready) throw engineUnavailable();
        if (systemClock.now() > deadline || !missing().some((peer) => working.has(peer))) break;
      }
      if (peers.others().every((peer) => results.has(peer))) this.commands.confirmed(nonce);
      const silent = missing();
      for (const peer of silent) this.#silent.add(peer);
      await Promise.all(silent.map((peer) => this.#adopt(peer)));
      return results;
    } finally {
      this.#pending.delete(nonce);
    }
  }

  /** Asks one node, on its own channel. Returns no answers if it is not known to be alive. */
  async #askOne(peer: string, name: OperationName, args: OperationTarget): Promise<unknown[]> {
    const { link, peers, node } = this.#parts;
    if (!peers.others().includes(peer)) return [];
    const [nonce, results, working] = [link.nonce(), new Map<string, Result>(), new Set<string>()];
    const { promise: complete, resolve } = Promise.withResolvers<void>();
    this.#pending.set(nonce, { results, working, check: () => results.size > 0 && resolve() });
    try {
      await this.#sendTo(peer, { ...this.#envelope(nonce, name, args), partitions: undefined });
      const deadline = systemClock.now() + node.limits.handlerMs;
      while (!await within(SILENCE_MS, complete)) {
        if (!working.has(peer) || systemClock.now() > deadline) throw engineUnavailable();
      }
      return valuesOrThrow(results);
    } finally {
      this.#pending.delete(nonce);
    }
  }

  #envelope(nonce: string, name: OperationName | Control, args: object): Envelope {
    const publication = { topic: NODES, event: name, json: JSON.stringify(args), hasHistory: true };
    return { nonce, publication, partitions: this.#parts.link.partitions.ids };
  }

  async #serve({ nonce, publication: { event, json }, partitions }: Envelope): Promise<void> {
    const [asker] = nonce.split(".") as [string];
    if (asker === this.self) return;
    const name = event as OperationName | Control;
    if (name === "missedAudiences") {
      return this.#missedAudiences.receive(JSON.parse(json!), partitions);
    }
    const respond = (...result: Result | []): void =>
      void this.#sendTo(asker, [this.self, nonce, ...result]).catch(() => {});
    this.#silent.delete(asker);
    const slow = setTimeout(respond, SILENCE_MS / 10);
    try {
      respond(await this.#run(name, JSON.parse(json!), asker, partitions));
    } catch (error) {
      // Always respond, or the asker would mark this node as silent and stop waiting for it.
      respond(null, errorBody(error));
      this.#parts.link.report(error);
    } finally {
      clearTimeout(slow);
    }
  }

  #run(
    name: Exclude<OperationName | Control, "missedAudiences">,
    args: OperationTarget,
    asker: string,
    partitions: PartitionIds | undefined,
  ): unknown {
    const { link, peers, node, store, watched } = this.#parts;
    if (name === "hello") {
      peers.markAlive(asker);
      return store.sees(asker);
    }
    if (name === "bye") return this.#adopt(asker).finally(() => peers.left(asker));
    if (!node.started()) return;
    if (name === "removalAhead") {
      const { topic, filter } = args;
      const topics = topic
        ? [topic]
        : node.operations.list({ filter: filter! }).flatMap((each) => each.topics);
      return within(SILENCE_MS, watched.catchUp([...new Set(topics)]));
    }
    const allowed = link.partitions.restrict(partitions, args);
    const answer = allowed && serveOperation(node, name, allowed);
    if (name !== "topics") return answer;
    return answer?.then((topics) => link.partitions.shared(partitions, topics as string[]));
  }

  #sendTo(peer: string, message: Envelope | Reply): Promise<unknown> {
    const { link } = this.#parts;
    const channel = link.channel(`node:${peer}`);
    return link.run(BROADCAST, [link.key(peer, "answers")], channel, JSON.stringify(message));
  }

  #receive(message: Envelope | Reply): void {
    if (!Array.isArray(message)) return void this.#serve(message);
    const [peer, nonce, ...result] = message;
    const pending = this.#pending.get(nonce);
    this.#silent.delete(peer);
    if (result.length === 0) pending?.working.add(peer);
    else pending?.results.set(peer, result);
    pending?.check();
  }
}

function valuesOrThrow(results: Results): unknown[] {
  return Array.from(results.values(), ([value, error]) => {
    if (error) throw new RouteError(error.code, error.message, error);
    return value;
  }).filter((value) => value !== null);
}
