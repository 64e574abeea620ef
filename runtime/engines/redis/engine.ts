import { within } from "../../base/awaitable.ts";
import { SetupError } from "../../base/errors.ts";
import type { RedisAddress } from "../../drivers/redis/address.ts";
import { RedisStore } from "../../stores/redis.ts";
import { Storage } from "../../stores/storage.ts";
import type { Broker, Engine, EngineNode, Nodes, Presence } from "../engine.ts";
import { askForMembers, nodesOf } from "../nodes.ts";
import { Barriers } from "./barriers.ts";
import { redisBroker } from "./broker.ts";
import { RedisLingeringTopics } from "./lingering-topics.ts";
import { RedisLink } from "./link.ts";
import { RedisLocks } from "./locks.ts";
import { NodeStore, type NodeStoreParts } from "./node-store.ts";
import { LEASE_MS, Peers } from "./peers.ts";
import { RedisStates } from "./states.ts";
import { Streams } from "./streams.ts";
import { RedisTransport } from "./transport.ts";
import { checkVersion } from "./version.ts";
import { WatchedTopics } from "./watched-topics.ts";

const TICK_MS = 1000;

interface Options {
  readonly store: NodeStoreParts;
  /** The application's storage, if its store is this same Redis. */
  readonly storage: Storage | undefined;
  /** Called if this node, after joining, finds that the cluster runs another version. */
  onExcluded(error: Error): void;
}

/** Makes any number of processes act as one server, through Redis. */
export class RedisEngine implements Engine {
  readonly broker: Broker;
  readonly presence: Presence;
  readonly states: RedisStates;
  readonly locks: RedisLocks;
  readonly nodes: Nodes;
  readonly #node: EngineNode;
  readonly #link: RedisLink;
  readonly #store: NodeStore;
  /** Set if the engine opened its own Redis store for run records, and so must close it. */
  readonly #ownStorage: Storage | undefined;
  readonly #barriers: Barriers;
  readonly #peers: Peers;
  readonly #transport: RedisTransport;
  readonly #lingering: RedisLingeringTopics;
  readonly #watched: WatchedTopics;
  /** Set if this node may have missed unrecorded events, or a peer that both started and died. */
  #mustReload = false;
  #repairing: Promise<unknown> | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #closed = false;

  private constructor(link: RedisLink, node: EngineNode, storage: Storage, options: Options) {
    this.#ownStorage = storage === options.storage ? undefined : storage;
    this.#node = node;
    this.#link = link;
    const store = this.#store = new NodeStore(options.store, link);
    const peers = this.#peers = new Peers(link);
    const streams = new Streams(link);
    const lingering = this.#lingering = new RedisLingeringTopics(link, peers);
    const barriers = this.#barriers = new Barriers(link);
    const resuming = (): Promise<void> => transport.commands.caughtUp();
    const watched = this.#watched = new WatchedTopics({
      link,
      streams,
      barriers,
      peers,
      storage,
      node,
      resuming,
    });
    const transport = this.#transport = new RedisTransport({
      link,
      streams,
      peers,
      node,
      watched,
      lingering,
      store,
    });
    this.broker = redisBroker({ link, peers, streams, watched, lingering, store, storage });
    this.presence = {
      join: (topic, member, info) => watched.members(topic)!.join(member, info),
      leave: (topic, member) => watched.members(topic)?.leave(member),
      list: (topic) => askForMembers(this.nodes, topic),
    };
    this.states = new RedisStates(link, peers, node, resuming, store);
    this.locks = new RedisLocks(link, peers);
    this.nodes = nodesOf(node, transport);
    link.listener = { broke: () => this.#markStale(false), missed: () => this.#markStale(true) };
    peers.onLapse = () => this.#markStale(false);
    peers.onDeath = () => node.reload();
    peers.onGone = (peer) => {
      transport.peerGone(peer);
      watched.dropNode(peer);
    };
  }

  static async open(address: RedisAddress, node: EngineNode, options: Options): Promise<Engine> {
    const link = await RedisLink.open(address, node.events);
    const storage = options.storage ?? await openStorage(address, node).catch((error) => {
      link.close();
      throw error;
    });
    const engine = new RedisEngine(link, node, storage, options);
    try {
      // Check the version before subscribing, so that no incompatible message is received.
      await checkVersion(link, LEASE_MS);
      await engine.#store.checkData();
      await engine.#barriers.start();
      await engine.#transport.start();
      await engine.#peers.beat();
    } catch (error) {
      engine.#disconnect();
      throw error;
    }
    try {
      await engine.#store.checkShared(() => engine.#transport.greet());
    } catch (error) {
      // Say goodbye, or the nodes that were greeted would wait for this node's answers.
      if (error instanceof SetupError) await engine.close();
      else engine.#disconnect();
      throw error;
    }
    engine.#peers.onExcluded = options.onExcluded;
    void engine.#tick();
    return engine;
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#timer);
    const bye = this.#peers.beat(0).then(() => this.#transport.sayGoodbye());
    await within(800, Promise.allSettled([bye, this.#store.leave()]));
    this.states.close();
    this.#disconnect();
  }

  #disconnect(): void {
    this.#link.close();
    this.#ownStorage?.close().catch(() => {});
  }

  /** Call this when Redis may have lost writes. If `missed`, pub/sub messages may be lost too. */
  #markStale(missed: boolean): void {
    this.#mustReload ||= missed;
    this.#transport.commands.markStale(missed);
    this.#watched.markStale();
    this.#lingering.markStale();
    this.states.markStale();
    this.#store.markStale();
  }

  async #tick(): Promise<void> {
    const healthy = await this.#link.probe(() =>
      Promise.all([this.#peers.beat(), this.locks.renewClaims()])
    );
    if (this.#closed) return;
    this.#store.renewIfDue();
    if (this.#mustReload && this.#link.ready) {
      this.#mustReload = false;
      this.#node.reload();
    }
    // Do not await the repair, since a long one would delay the next heartbeat.
    if (this.#link.reachable) {
      this.#repairing ??= this.#repair().finally(() => this.#repairing = undefined);
    }
    this.#timer = setTimeout(() => this.#tick(), healthy ? TICK_MS : TICK_MS / 5);
  }

  /** Each part is repaired even if another fails, because only one Redis shard may be down. */
  async #repair(): Promise<void> {
    const { report } = this.#link;
    await this.#transport.commands.checkIfQuiet().catch(report);
    await Promise.all([
      this.#watched.repair(),
      this.states.repair(),
      this.#lingering.renew().catch(report),
    ]);
  }
}

async function openStorage(address: RedisAddress, { events, clock }: EngineNode): Promise<Storage> {
  // Report every log as in use, since another application with this prefix may own it.
  const driver = await RedisStore.open(address, { historyBytes: 0, inUse: () => true });
  return new Storage(driver, events, clock);
}
