import type { Json } from "../../api/protocol.ts";
import type { Range, Retention } from "../../api/store-driver.ts";
import { DONE, within } from "../../base/awaitable.ts";
import { SetupError } from "../../base/errors.ts";
import type { RedisAddress } from "../../drivers/redis/address.ts";
import { RedisStore } from "../../stores/redis.ts";
import { Space, Storage } from "../../stores/storage.ts";
import type {
  Engine,
  EngineNode,
  HistoryPage,
  LingeringTopic,
  Publication,
  Recording,
  Watching,
} from "../engine.ts";
import { topicsWithRecords } from "../history/run-record.ts";
import type { HistoryHead } from "../history/runs.ts";
import { type Operations, type Post, topicsOfRemoval } from "../operations.ts";
import { Barriers } from "./barriers.ts";
import { RedisLingeringTopics } from "./lingering-topics.ts";
import { RedisLink } from "./link.ts";
import { RedisLocks } from "./locks.ts";
import { NodeStore, type NodeStoreParts } from "./node-store.ts";
import { RedisNodes } from "./nodes.ts";
import { LEASE_MS, Peers } from "./peers.ts";
import { REPLACE, TAKE, TALLY } from "./scripts.ts";
import { RedisStates } from "./states.ts";
import { Streams } from "./streams.ts";
import { checkVersion } from "./version.ts";
import { WatchedTopics } from "./watched-topics.ts";

const TICK_MS = 1000;

interface Options {
  readonly keyBytes: number;
  readonly store: NodeStoreParts;
  /** The application's, if its store is this Redis. */
  readonly storage: Storage | undefined;
  /** Called if the node, once it has joined, finds the cluster to be of another version. */
  onExcluded(error: Error): void;
}

/** Makes any number of processes one server. */
export class RedisEngine implements Engine {
  readonly states: RedisStates;
  readonly #node: EngineNode;
  readonly #link: RedisLink;
  readonly #store: NodeStore;
  /** For the records of topics' positions, which stay with their histories in this Redis. */
  readonly #storage: Storage;
  readonly #ownsStorage: boolean;
  readonly #streams: Streams;
  readonly #barriers: Barriers;
  readonly #peers: Peers;
  readonly #requests: RedisNodes;
  readonly #claims: RedisLocks;
  readonly #notes: RedisLingeringTopics;
  readonly #watched: WatchedTopics;
  #adoptions = 0;
  /** Settles when the adoptions that have begun have. */
  #adopting: Promise<unknown> = DONE;
  /** Whether it may have missed events that no history has, or a node's whole life. */
  #mustReload = false;
  #repairing: Promise<unknown> | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #closed = false;

  private constructor(link: RedisLink, node: EngineNode, storage: Storage, options: Options) {
    const { keyBytes, store } = options;
    this.#storage = storage;
    this.#ownsStorage = storage !== options.storage;
    this.#store = new NodeStore(store, link);
    this.#node = node;
    this.#link = link;
    const peers = this.#peers = new Peers(link);
    const streams = this.#streams = new Streams(link);
    const { commands } = this.#requests = new RedisNodes(link, streams, peers, node);
    this.#claims = new RedisLocks(link, keyBytes);
    this.#notes = new RedisLingeringTopics(link);
    const resuming = (): Promise<void> => commands.caughtUp();
    const barriers = this.#barriers = new Barriers(link);
    this.#watched = new WatchedTopics({ link, streams, barriers, peers, storage, node, resuming });
    this.states = new RedisStates(link, peers, node, resuming, this.#store);
    link.listener = { broke: () => this.#markStale(false), missed: () => this.#markStale(true) };
    peers.onLapse = () => this.#markStale(false);
    peers.onDeath = () => node.reload();
    peers.onGone = (peer) => {
      this.#requests.forget(peer);
      this.#watched.dropNode(peer);
      this.#adopt(peer).catch(() => {});
    };
    this.#requests.onHello = (peer) => this.#store.sees(peer);
    this.#requests.onSilent = (peer) => this.#adopt(peer);
    this.#requests.isUnrecorded = (topic) => this.#watched.isUnrecorded(topic);
    this.#requests.onRemovalAhead = (name, args) =>
      this.#watched.catchUp(topicsOfRemoval(node.operations, name, args));
  }

  static async open(address: RedisAddress, node: EngineNode, options: Options): Promise<Engine> {
    const link = await RedisLink.open(address, node.events);
    const storage = options.storage ?? await openStorage(address, node).catch((error) => {
      link.close();
      throw error;
    });
    const engine = new RedisEngine(link, node, storage, options);
    try {
      // Before it listens, so that it hears nothing that it would misread.
      await checkVersion(link, LEASE_MS);
      await engine.#store.checkData();
      await engine.#barriers.start();
      await engine.#requests.start();
      await engine.#peers.beat();
    } catch (error) {
      engine.#disconnect();
      throw error;
    }
    try {
      await engine.#store.checkShared(() => engine.#requests.ask("hello", []));
    } catch (error) {
      // The others have heard of it, and would wait for its answers.
      if (error instanceof SetupError) await engine.close();
      else engine.#disconnect();
      throw error;
    }
    engine.#peers.onExcluded = options.onExcluded;
    void engine.#tick();
    return engine;
  }

  get ready(): boolean {
    return this.#link.ready;
  }

  get heard(): number | undefined {
    return this.#peers.count > 0 ? this.#watched.heard : undefined;
  }

  watch(topic: string, has: Watching): Promise<void> {
    return this.#watched.watch(topic, has);
  }

  unwatch(topic: string): void {
    this.#watched.unwatch(topic);
  }

  publish(publication: Publication, recording: Recording | undefined): Promise<boolean> {
    const span = this.#streams.publisher.publish(publication, recording);
    const over = span.over ??= this.#watched.echoed(span);
    const noted = recording && this.#store.noteData();
    return noted ? Promise.all([over, noted]).then(([isNew]) => isNew) : over;
  }

  async position(topic: string, retention: Retention, catchUp?: boolean): Promise<HistoryHead> {
    if (catchUp) await this.#watched.catchUp([topic]);
    return this.#watched.position(topic, retention);
  }

  async topicsWithPositions(prefix: string, wanted: (topic: string) => boolean): Promise<string[]> {
    const { attempt, driver } = this.#storage;
    return await attempt(() => topicsWithRecords(driver, prefix, wanted));
  }

  async voidPositions(topic: string): Promise<void> {
    await this.#deleteRecord(topic);
    // A node may have subscribers after all, if it is cut off or they have just come.
    await this.#streams.renew(topic, "any");
  }

  async history(topic: string, range: Range): Promise<HistoryPage> {
    const { epoch, entries } = await this.#streams.read(topic, range);
    return {
      epoch,
      events: entries.map(({ offset, publication: { event, json } }) => ({ offset, event, json })),
    };
  }

  async dropHistory(topic: string): Promise<void> {
    await Promise.all([this.#streams.drop(topic), this.#deleteRecord(topic)]);
  }

  noteLingering(topic: string, until: number | "open" | "over"): void {
    this.#notes.set(topic, until);
  }

  async lingeringTopics(): Promise<LingeringTopic[]> {
    return (await Promise.all(this.#peers.recentlyDead.map((peer) => this.#notes.of(peer))))
      .flat();
  }

  join(topic: string, member: string, info: Json): Promise<void> {
    return this.#watched.members(topic)!.join(member, info);
  }

  leave(topic: string, member: string): void {
    this.#watched.members(topic)?.leave(member);
  }

  claim(key: string): ReturnType<Engine["claim"]> {
    return this.#claims.claim(key);
  }

  async lease(name: string, ms: number): Promise<boolean> {
    const { node } = this.#link;
    return await this.#link.run(
      REPLACE,
      [this.#link.key(name, "lease")],
      node,
      node,
      Math.ceil(ms),
    ) === 1;
  }

  async leasedElsewhere(name: string): Promise<boolean> {
    const holder = await this.#link.run<string | null>(TAKE, [this.#link.key(name, "lease")]);
    return !!holder && holder !== this.#link.node && this.#peers.has(holder);
  }

  async first(name: string): Promise<boolean> {
    return !await this.#link.run(TAKE, [this.#link.key(name, "first")], 1, 60_000);
  }

  tally(name: string, windowMs: number): Promise<number> {
    return this.#link.run(TALLY, [this.#link.key(name, "tally")], windowMs);
  }

  partition(root: string, id: string): Promise<void> {
    return this.#link.partition(root, id);
  }

  get node(): string {
    return this.#link.node;
  }

  async ask<Name extends keyof Operations>(
    name: Name,
    ...args: Parameters<Operations[Name]>
  ): Promise<Awaited<ReturnType<Operations[Name]>>[]> {
    const here = (): unknown => Reflect.apply(this.#node.operations[name], undefined, args);
    if (name === "post") {
      return await this.#requests.askOne((args[0] as Post).node, name, args) as never;
    }
    const adoptions = this.#adoptions;
    // An operation that is about one connection, which is here, is nobody else's business.
    const { id = "" } = Object(args[0]);
    const local = this.#node.holds(id);
    const [mine, others] = await Promise.all([here(), local ? [] : this.#requests.ask(name, args)]);
    // This query, or one beside it, may have found a node silent, and this node adopts its topics.
    if (name === "topics") await this.#adopting;
    return [name === "topics" && adoptions !== this.#adoptions ? here() : mine, ...others] as never;
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#timer);
    const bye = this.#peers.beat(0).then(() => this.#requests.ask("bye", []));
    await within(800, Promise.allSettled([bye, this.#store.leave()]));
    this.states.close();
    this.#disconnect();
  }

  #disconnect(): void {
    this.#link.close();
    if (this.#ownsStorage) this.#storage.close().catch(() => {});
  }

  async #deleteRecord(topic: string): Promise<void> {
    const { attempt, driver } = this.#storage;
    await attempt(() => driver.delete(Space.runs + topic));
  }

  #adopt(peer: string): Promise<void> {
    if (!this.#node.started()) return DONE;
    const adopting = this.#notes.of(peer).then((topics) => {
      this.#node.adopt(topics);
      this.#adoptions++;
    });
    this.#adopting = Promise.allSettled([this.#adopting, adopting]).then(() => {});
    return adopting;
  }

  /** Redis may have lost writes, and this node may have `missed` messages. */
  #markStale(missed: boolean): void {
    this.#mustReload ||= missed;
    this.#requests.commands.markStale(missed);
    this.#watched.markStale();
    this.#notes.markStale();
    this.states.markStale();
    this.#store.markStale();
  }

  async #tick(): Promise<void> {
    const fine = await this.#link.probe(() =>
      Promise.all([this.#peers.beat(), this.#claims.renew()])
    );
    if (this.#closed) return;
    this.#store.renewIfDue();
    if (this.#mustReload && this.#link.ready) {
      this.#mustReload = false;
      this.#node.reload();
    }
    // Apart from the beat, which must not wait for a long repair.
    if (this.#link.reachable) {
      this.#repairing ??= this.#repair().finally(() => this.#repairing = undefined);
    }
    this.#timer = setTimeout(() => this.#tick(), fine ? TICK_MS : TICK_MS / 5);
  }

  /** Each part goes on if another fails, because only one shard of a cluster may be away. */
  async #repair(): Promise<void> {
    const { report } = this.#link;
    await this.#requests.commands.checkIfQuiet().catch(report);
    await Promise.all([
      this.#watched.repair(),
      this.states.repair(),
      this.#notes.renew().catch(report),
    ]);
  }
}

async function openStorage(address: RedisAddress, { events, clock }: EngineNode): Promise<Storage> {
  // Another application with this prefix may have logs there, which are not this one's to drop.
  const driver = await RedisStore.open(address, { historyBytes: 0, inUse: () => true });
  return new Storage(driver, events, clock);
}
