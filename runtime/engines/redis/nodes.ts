import type { ErrorBody } from "../../api/protocol.ts";
import { DONE, within } from "../../base/awaitable.ts";
import { RouteError } from "../../base/errors.ts";
import { errorBody } from "../../protocols/error-body.ts";
import { type EngineNode, engineUnavailable } from "../engine.ts";
import { type Operations, QUESTIONS, REVOCATIONS } from "../operations.ts";
import { Commands, NODES } from "./commands.ts";
import type { Envelope } from "./envelope.ts";
import type { RedisLink } from "./link.ts";
import { MissedAudiences } from "./missed-audiences.ts";
import type { Peers } from "./peers.ts";
import { BROADCAST } from "./scripts.ts";
import type { Streams } from "./streams.ts";

type Name = keyof Operations | "hello" | "bye" | "passedBy" | "removalAhead";

/** How an operation ended on one node. With an error, the value is null. */
type Result = [value: unknown, error?: ErrorBody];

/** Without a result, it says that the node is working on it. */
type Answer = [node: string, nonce: string, ...result: Result | []];

interface Pending {
  readonly answers: Map<string, Result>;
  /** Nodes that have said that they are working on it. */
  readonly working: Set<string>;
  check(): void;
}

/** A node that is silent for this long is not waited for again until it speaks. */
const SILENCE_MS = 1000;

/** Runs operations on the other nodes, and theirs on this one. */
export class RedisNodes {
  readonly commands: Commands;
  /** Awaited when a node turns out to be silent, before the question that found out is answered. */
  onSilent: (node: string) => Promise<void> = () => Promise.resolve();
  /** Gives the answer for a node that has just joined. */
  onHello: (node: string) => Promise<unknown> = () => Promise.resolve();
  /** Whether a topic has subscribers on this node, and no history. */
  isUnrecorded: (topic: string) => boolean = () => false;
  /** Resolves when this node has passed on the writes that a coming removal has to follow. */
  onRemovalAhead: (name: string, args: unknown[]) => Promise<void> = () => DONE;

  readonly #link: RedisLink;
  readonly #streams: Streams;
  readonly #peers: Peers;
  readonly #node: EngineNode;
  readonly #passedBy: MissedAudiences;
  readonly #pending = new Map<string, Pending>();
  readonly #silent = new Set<string>();
  /** Given while a removal waits to be sent. The operations after it wait too, to keep their order. */
  #removing: Promise<unknown> | undefined;

  constructor(link: RedisLink, streams: Streams, peers: Peers, node: EngineNode) {
    this.#link = link;
    this.#streams = streams;
    this.#peers = peers;
    this.#node = node;
    this.commands = new Commands(streams, {
      command: (envelope) => void this.#serve(envelope),
      missed: (how) => node.missed(how),
    });
    this.#passedBy = new MissedAudiences({
      link,
      peers,
      node,
      send: (notice) =>
        this.commands.send(this.#envelope(link.nonce(), "passedBy", [notice]), false),
      greet: () => this.ask("hello", []),
      isUnrecorded: (topic) => this.isUnrecorded(topic),
    });
  }

  async start(): Promise<void> {
    const link = this.#link;
    await link.listen(link.channel(`node:${link.node}`), (text) => this.#receive(JSON.parse(text)));
    await link.listen(this.#streams.channel(NODES), (message) => this.commands.receive(message));
    await this.commands.check();
  }

  /**
   * Gives the answers of the other nodes that gave one. If the operation threw on a node, this rejects
   * with that error, once the rest have answered too.
   */
  ask(name: Name, args: readonly unknown[]): Promise<unknown[]> {
    if (this.#link.sharded && REVOCATIONS.has(name)) this.#announceRemoval(name, args);
    return this.#removing?.then(() => this.#askNow(name, args)) ?? this.#askNow(name, args);
  }

  /**
   * On Redis Cluster, a removal travels by another server than the writes before it, and could
   * overtake them. So the other nodes are first asked to catch up. The waiting is done here: a node
   * that held a removal back by itself could pass on events that were published after it.
   */
  #announceRemoval(name: Name, args: readonly unknown[]): void {
    if (this.#peers.count === 0) return;
    const caughtUp = this.#askNow("removalAhead", [name, args]);
    const turn = this.#removing = Promise.allSettled([this.#removing, caughtUp]);
    void turn.then(() => {
      if (this.#removing === turn) this.#removing = undefined;
    });
  }

  async #askNow(name: Name, args: readonly unknown[]): Promise<unknown[]> {
    const nonce = this.#link.nonce();
    const answers = new Map<string, Result>();
    const working = new Set<string>();
    const missing = (): string[] =>
      this.#peers.others().filter((node) =>
        !answers.has(node) && (working.has(node) || !this.#silent.has(node))
      );
    const { promise: complete, resolve } = Promise.withResolvers<void>();
    let reached = Infinity;
    const check = (): void =>
      answers.size >= reached || missing().length === 0 ? resolve() : undefined;
    this.#pending.set(nonce, { answers, working, check });
    try {
      const envelope = this.#envelope(nonce, name, args);
      const listeners = QUESTIONS.has(name) || name === "removalAhead"
        ? (await this.#streams.publish(envelope, undefined))!.listeners
        : await this.commands.send(envelope, REVOCATIONS.has(name));
      // A node that was killed has stopped listening at once, long before its lease ends.
      if (this.#link.countsListeners && this.#link.ready) reached = listeners - 1;
      check();
      const deadline = Date.now() + this.#node.handlerMs;
      while (!await within(SILENCE_MS, complete)) {
        // This node may be the one that is cut off.
        if (!this.#link.ready) throw engineUnavailable();
        if (Date.now() > deadline || !missing().some((node) => working.has(node))) break;
      }
      if (this.#peers.others().every((node) => answers.has(node))) this.commands.confirmed(nonce);
      const silent = missing();
      for (const node of silent) this.#silent.add(node);
      await Promise.all(silent.map(this.onSilent));
      if (name === "topics" && args[1] === "audience") {
        await this.#passedBy.tell(args[0] as string, answers);
      }
      return valuesOf(answers);
    } finally {
      this.#pending.delete(nonce);
    }
  }

  /** Asks one node, and no other hears of it. There is no answer if that is not known to be alive. */
  async askOne(node: string, name: Name, args: readonly unknown[]): Promise<unknown[]> {
    if (!this.#peers.others().includes(node)) return [];
    const [nonce, answers, working] = [
      this.#link.nonce(),
      new Map<string, Result>(),
      new Set<string>(),
    ];
    const { promise: complete, resolve } = Promise.withResolvers<void>();
    this.#pending.set(nonce, {
      answers,
      working,
      check: () => void (answers.size > 0 && resolve()),
    });
    try {
      const publication = { topic: NODES, event: name, json: JSON.stringify(args) };
      await this.#sendTo(node, { nonce, publication } satisfies Envelope);
      for (
        const deadline = Date.now() + this.#node.handlerMs;
        !await within(SILENCE_MS, complete);
      ) {
        if (!working.has(node) || Date.now() > deadline) throw engineUnavailable();
      }
      return valuesOf(answers);
    } finally {
      this.#pending.delete(nonce);
    }
  }

  forget(node: string): void {
    this.#silent.delete(node);
    for (const { check } of this.#pending.values()) check();
  }

  #envelope(nonce: string, name: Name, args: readonly unknown[]): Envelope {
    const publication = { topic: NODES, event: name, json: JSON.stringify(args), hasHistory: true };
    return { nonce, publication, partitions: this.#link.partitions.ids };
  }

  async #serve({ nonce, publication: { event, json }, partitions }: Envelope): Promise<void> {
    const [asker] = nonce.split(".") as [string];
    if (asker === this.#link.node) return;
    if (event === "passedBy") return this.#passedBy.hear(JSON.parse(json!)[0], partitions);
    const say = (...result: Result | []): void =>
      void this.#sendTo(asker, [this.#link.node, nonce, ...result]).catch(() => {});
    this.#silent.delete(asker);
    if (event === "hello") this.#peers.heardFrom(asker);
    const slow = setTimeout(say, SILENCE_MS / 10);
    try {
      if (event === "hello") return say(await this.onHello(asker));
      if (event === "removalAhead") {
        const [name, args] = JSON.parse(json!);
        if (this.#node.started()) await within(SILENCE_MS, this.onRemovalAhead(name, args));
        return say(null);
      }
      if (event === "bye") await this.onSilent(asker).finally(() => this.#peers.left(asker));
      const operation = this.#node.started()
        ? this.#node.operations[event as keyof Operations]
        : undefined;
      const run = (args: unknown[]): unknown => Reflect.apply(operation!, undefined, args);
      say(
        operation && await this.#link.partitions.serve(partitions, event, JSON.parse(json!), run),
      );
    } catch (error) {
      // Without an answer, the asker would take this node for silent, and stop waiting for it.
      say(null, errorBody(error));
      if (!(error instanceof RouteError)) this.#node.events.report(error, { source: "engine" });
    } finally {
      clearTimeout(slow);
    }
  }

  #sendTo(node: string, message: Envelope | Answer): Promise<unknown> {
    const link = this.#link;
    return link.run(
      BROADCAST,
      [link.key(node, "answers")],
      link.channel(`node:${node}`),
      JSON.stringify(message),
    );
  }

  #receive(message: Envelope | Answer): void {
    if (!Array.isArray(message)) return void this.#serve(message);
    const [node, nonce, ...result] = message;
    const pending = this.#pending.get(nonce);
    this.#silent.delete(node);
    if (result.length === 0) pending?.working.add(node);
    else pending?.answers.set(node, result);
    pending?.check();
  }
}

/** Throws the first error among the answers, if there is one. */
function valuesOf(answers: ReadonlyMap<string, Result>): unknown[] {
  const values: unknown[] = [];
  for (const [value, error] of answers.values()) {
    if (error) throw new RouteError(error.code, error.message, error);
    if (value !== null) values.push(value);
  }
  return values;
}
