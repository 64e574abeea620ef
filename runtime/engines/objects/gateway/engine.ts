import type { Json } from "../../../api/protocol.ts";
import type { Range, Retention } from "../../../api/store-driver.ts";
import { DONE } from "../../../base/awaitable.ts";
import { isTransient } from "../../../base/errors.ts";
import { Space } from "../../../stores/storage.ts";
import {
  type Engine,
  type HistoryPage,
  historyPageOf,
  type Publication,
  type Recording,
  type Watching,
} from "../../engine.ts";
import { topicsWithRecords } from "../../history/run-record.ts";
import type { HistoryHead } from "../../history/runs.ts";
import type { Operations } from "../../operations.ts";
import type { StoredLingeringTopics } from "../../stored-lingering-topics.ts";
import type { Item, OwnedEntry, Receipt } from "../calls.ts";
import type { NodeName } from "../layout.ts";
import { GatewayFeeds } from "./feeds.ts";
import type { Homes } from "./homes.ts";
import { GatewayLocks } from "./locks.ts";
import { GatewayNodes, type RequestParts } from "./nodes.ts";
import { GatewayStates } from "./states.ts";
import { StoreAtHomes } from "./store.ts";
import type { Subscribers } from "./subscribers.ts";

export interface EngineParts extends RequestParts {
  readonly name: NodeName;
  subscribers(): Subscribers;
  /** In the gateway's own storage. */
  readonly notes: StoredLingeringTopics;
  readonly keyBytes: number;
  /** Called before a home is told of subscribers. */
  watching(): void;
}

const FIRST_MS = 60_000;

/** Makes a shard's gateways one server. Whatever they must agree on is decided at a home. */
export class ObjectsEngine implements Engine {
  /** A home that cannot be reached fails only the calls that need it. */
  readonly ready = true;
  readonly states: GatewayStates;
  readonly #parts: EngineParts;
  readonly #homes: Homes;
  readonly #store: StoreAtHomes;
  readonly #feeds: GatewayFeeds;
  readonly #claims: GatewayLocks;
  readonly #requests: GatewayNodes;

  constructor(parts: EngineParts) {
    const { homes, node, name, subscribers, keyBytes } = this.#parts = parts;
    const states = this.states = new GatewayStates(homes, name, node);
    this.#homes = homes;
    this.#store = new StoreAtHomes(homes);
    this.#feeds = new GatewayFeeds({
      homes,
      node,
      subscribers,
      history: (topic, range) => this.history(topic, range),
      stateChanged: (topic, page) => states.find(topic)?.hear(page),
    });
    this.#claims = new GatewayLocks(homes, keyBytes, node.handlerMs);
    this.#requests = new GatewayNodes(parts);
  }

  /** Takes a home's news. */
  receive(home: number, item: Item, receipt: Receipt): void {
    this.#parts.node.events.attempt(() => this.#feeds.receive(home, item, receipt), {
      source: "engine",
    });
    // The subscribers that cannot be told of a gap keep their copies.
    if (item.kind === "lost") {
      for (const topic of this.#feeds.topicsOf(home)) void this.states.find(topic)?.repair();
    }
  }

  /** The start has failed. */
  abandon(): void {
    this.#feeds.abandon();
  }

  /** The entries of a topic's state that this gateway's subscribers own. */
  owned(topic: string): OwnedEntry[] {
    this.#parts.subscribers().resume(topic);
    return this.states.find(topic)?.owned() ?? [];
  }

  watch(topic: string, has: Watching): Promise<void> | undefined {
    this.#parts.watching();
    return this.#feeds.watch(topic, has);
  }

  unwatch(topic: string): void {
    this.#feeds.unwatch(topic);
  }

  async publish(publication: Publication, recording: Recording | undefined): Promise<boolean> {
    const { topic } = publication;
    try {
      const kind = recording?.once === undefined ? "single" : "repeatable";
      const isNew = await this.#homes.call(topic, "publish", { publication, recording }, kind);
      await this.#feeds.forwarded(topic);
      return isNew;
    } catch (error) {
      if (isTransient(error)) this.#homes.tell(topic, "announce", { topic });
      throw error;
    }
  }

  position(topic: string, retention: Retention): Promise<HistoryHead> {
    return this.#homes.call(topic, "position", { topic, retention }, "repeatable");
  }

  topicsWithPositions(prefix: string, wanted: (topic: string) => boolean): Promise<string[]> {
    return topicsWithRecords(this.#store, prefix, wanted);
  }

  voidPositions(topic: string): Promise<void> {
    return this.#homes.call(topic, "voidPositions", { topic }, "repeatable");
  }

  async history(topic: string, range: Range): Promise<HistoryPage> {
    return historyPageOf(await this.#store.read(Space.history + topic, range));
  }

  async dropHistory(topic: string): Promise<void> {
    const store = this.#store;
    await Promise.all([store.drop(Space.history + topic), store.delete(Space.runs + topic)]);
  }

  noteLingering(topic: string, until: number | "open" | "over"): void {
    this.#parts.notes.set(topic, until);
  }

  lingeringTopics(): ReturnType<Engine["lingeringTopics"]> {
    return this.#parts.notes.list();
  }

  async join(topic: string, id: string, info: Json): Promise<void> {
    await this.#homes.call(topic, "join", { topic, id, info }, "lasting");
    await this.#feeds.forwarded(topic);
  }

  leave(topic: string, id: string): void {
    this.#homes.tell(topic, "leave", { topic, id });
  }

  claim(key: string): ReturnType<Engine["claim"]> {
    return this.#claims.claim(key);
  }

  async lease(name: string, ms: number): Promise<boolean> {
    return await this.#holderOf(name, ms) === this.#parts.index;
  }

  async leasedElsewhere(name: string): Promise<boolean> {
    const { index, gateways } = this.#parts;
    const holder = await this.#holderOf(name, undefined) ?? index;
    return holder !== index && holder < gateways;
  }

  first(name: string): Promise<boolean> {
    return this.lease(`first ${name}`, FIRST_MS);
  }

  tally(name: string, windowMs: number, limit?: number): Promise<number> {
    const args = { name, windowMs, limit: Number.isFinite(limit) ? limit : undefined };
    return this.#homes.call(Space.tally + name, "tally", args, "single");
  }

  async ask<Name extends keyof Operations>(
    name: Name,
    ...args: Parameters<Operations[Name]>
  ): Promise<Awaited<ReturnType<Operations[Name]>>[]> {
    // A roster may list the members of a gateway that has lost its sockets.
    const topic = args[0] as string;
    const members = name === "members" &&
      await this.#homes.call(topic, "members", { topic }, "repeatable");
    if (!members) return await this.#requests.ask(name, args) as never;
    return [members] as never;
  }

  close(): Promise<void> {
    this.states.close();
    return DONE;
  }

  #holderOf(name: string, ms: number | undefined): Promise<number | undefined> {
    return this.#homes.call(Space.lease + name, "lease", { name, ms }, "repeatable");
  }
}
