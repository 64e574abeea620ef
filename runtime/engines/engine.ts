import type { AppEvents } from "../api/events.ts";
import type { Json } from "../api/protocol.ts";
import type { Limits } from "../api/settings.ts";
import type { AppendOptions, Page, Position, Range, Retention } from "../api/store-driver.ts";
import type { Awaitable } from "../base/awaitable.ts";
import type { Clock } from "../base/clock.ts";
import type { Emitter } from "../base/emitter.ts";
import { RouteError } from "../base/errors.ts";
import { escaped } from "../json/json.ts";
import type { OpenStates } from "../state/open-states.ts";
import { KEY_MS, Space } from "../stores/storage.ts";
import type { HistoryHead } from "./history/runs.ts";
import type {
  Answer,
  ListedMember,
  OperationArgs,
  OperationName,
  Operations,
} from "./operations.ts";

export interface Publication {
  readonly topic: string;
  readonly event: string;
  readonly json: Json;
  readonly hasHistory?: boolean;
  /** Makes the connections in `except` reload their data. A recorded event uses a `skip` frame. */
  readonly reloadsExcepted?: boolean;
  /** The ids of the connections to leave out, and of the only ones to deliver to. */
  readonly except?: readonly string[];
  readonly only?: readonly string[];
}

export interface Recording {
  readonly retention: Retention;
  /** An idempotency key: of several publishes with the same key, only the first takes effect. */
  readonly once: string | undefined;
}

export interface RecordedEvent {
  readonly offset: number;
  readonly event: string;
  readonly json: Json;
}

export interface HistoryPage {
  readonly epoch: string | undefined;
  /** Oldest first. */
  readonly events: readonly RecordedEvent[];
}

/** Which features a watched topic has enabled. */
export interface TopicFeatures {
  readonly history: boolean;
  readonly presence: boolean;
  readonly state: boolean;
}

/** How long a topic lingers: patterns and listeners still reach it after its last subscriber. */
export const LINGER_MS = 120_000;

/** `until` is when the topic stops lingering. Undefined if it was open when its process ended. */
export interface LingeringTopic {
  readonly topic: string;
  readonly until: number | undefined;
}

/** The exclusive right to run the handler for a packet that has an idempotency key. */
export interface Claim {
  /** Ends the claim. Without an answer, the next repeat runs the handler again. */
  settle(answer: string | undefined): void;
}

export interface ClaimOptions {
  /** Only looks up the stored answer. If there is none, returns `free` and does not claim. */
  readonly lookOnly: boolean;
  /** How many times `claim` has returned `busy` to this caller, so that polling can back off. */
  readonly attempt: number;
}

export type ClaimOutcome = Claim | { readonly answer: string } | "busy" | "free";

/** How certain a node is that it has permanently missed commands from other nodes. */
export type LossCertainty = "perhaps" | "surely";

/** What an engine needs from the process that it serves. */
export interface EngineNode {
  /** Sends an event to local subscribers. `position` is set if the event is in history. */
  deliver(publication: Publication, position: Position | undefined): void;
  /** Reports that a member has joined a topic, changed its info, or left. */
  presence(topic: string, member: string, change: { readonly info: Json } | "left"): void;
  /** Reports that events of the topic are permanently lost, so that subscribers get a gap. */
  eventsLost(topic: string): void;
  /** Reports that a history continues, with no loss, in a new run (see history/runs.ts). */
  newRun(topic: string, head: HistoryHead): void;
  /** Whether a topic has local subscribers: `resumed` if some predate the object's last sleep. */
  subscribers(topic: string): "none" | "new" | "resumed";
  /** Makes subscribers reload their data, since the events for some changes may have been lost. */
  reload(): void;
  /** Reports that commands to this node were lost. One of them may have revoked access. */
  commandsLost(how: LossCertainty): void;
  /** Takes over the lingering topics of another process. */
  adopt(topics: readonly LingeringTopic[]): void;
  hasConnection(connection: string): boolean;
  /** False until the application has started. Until then, other nodes' operations are skipped. */
  started(): boolean;
  readonly operations: Operations;
  readonly events: Emitter<AppEvents>;
  readonly clock: Clock;
  readonly limits: Limits;
}

/** Everything that nodes must agree on, split by role. tests/engines checks this contract. */
export interface Engine {
  readonly broker: Broker;
  readonly presence: Presence;
  readonly states: Pick<OpenStates, "acquire" | "release">;
  readonly locks: Locks;
  readonly nodes: Nodes;
  close(): Promise<void>;
}

/** Carries topics' events between nodes, and keeps their history. */
export interface Broker {
  /** How many events this node has received. Undefined while it has no peers. */
  readonly receivedCount?: number | undefined;
  readonly lingering: LingeringTopics;
  /** Call it for a topic's first subscriber. Once it resolves, no event or member is missed. */
  watch(topic: string, has: TopicFeatures): Awaitable<void>;
  unwatch(topic: string): void;
  /**
   * Records the event if asked to, and calls `deliver` on every node that watches the topic. All
   * nodes must see a topic's events in one order, or their offsets would disagree. Recording an
   * event and its `once` key must be atomic. Returns `false` if that key was already stored.
   */
  publish(publication: Publication, recording: Recording | undefined): Awaitable<boolean>;
  /**
   * The newest position of a topic's history. Every later event will be delivered to this node.
   * With `catchUp`, every earlier event, recorded or not, has been delivered when this resolves.
   */
  position(topic: string, retention: Retention, catchUp?: boolean): Promise<HistoryHead>;
  /** Lists the `wanted` topics under `prefix` for which clients may hold a history position. */
  topicsWithPositions(prefix: string, wanted: (topic: string) => boolean): Promise<string[]>;
  /** Invalidates a topic's positions, so that current and returning subscribers get a gap. */
  voidPositions(topic: string): Promise<void>;
  history(topic: string, range: Range): Promise<HistoryPage>;
  /** Deletes a topic's events and its position, so that any later ones are in a new epoch. */
  dropHistory(topic: string): Awaitable<void>;
  /** Implements `App.partition`. Undefined if no other application can share these topics. */
  partition?(root: string, id: string): Promise<void>;
}

/** Stores the topics that are open or recently were, so that another process can adopt them. */
export interface LingeringTopics {
  /** Stores that the topic lingers until a time, is still `open`, or has stopped (`over`). */
  set(topic: string, until: number | "open" | "over"): void;
  /** Lists the topics left behind by processes that have ended. */
  list(): Awaitable<LingeringTopic[]>;
}

/** Keeps topics' members. A member is present while any node has it. The topic must be watched. */
export interface Presence {
  /** Adds or updates a local member. Resolves once `EngineNode.presence` has been called. */
  join(topic: string, member: string, info: Json): Awaitable<void>;
  /** Call it when the member's last connection on this node has gone. */
  leave(topic: string, member: string): void;
  /** The members of any topic, watched or not. A member may be listed more than once. */
  list(topic: string): Promise<ListedMember[]>;
}

/** Each method must decide atomically for all nodes, or two of them would run the same work. */
export interface Locks {
  /** Returns a key's stored answer, or claims the key. If it is taken, waits and returns `busy`. */
  claim(key: string, options: ClaimOptions): Promise<ClaimOutcome>;
  /** Takes or renews a lease for `ms`. Returns false if another node holds it. */
  lease(name: string, ms: number): Awaitable<boolean>;
  /** Whether another node has the lease, and is not known to have died. */
  leasedElsewhere(name: string): Awaitable<boolean>;
  /** Increments a rate-limit counter that all nodes share. See `WindowCounters.add`. */
  tally(name: string, windowMs: number, limit?: number): Awaitable<number>;
}

export interface Nodes {
  /** Whether the other nodes can be reached now. */
  readonly ready: boolean;
  /** True if this engine can never have a second node. */
  readonly isAlone: boolean;
  /** This node's id. Empty on engines where a connection's id already identifies its node. */
  readonly self: string;
  /** Runs an operation and returns the nodes' defined answers. Rejects if any node throws. */
  ask<Name extends OperationName>(name: Name, args: OperationArgs<Name>): Promise<Answer<Name>[]>;
}

export function engineUnavailable(): RouteError {
  return new RouteError("unavailable", "The engine is unavailable.");
}

/** Encodes an event for history: its name as JSON, a newline, and its message if it has one. */
export function packEvent({ event, json }: Publication): string {
  return `"${escaped(event)}"\n${json ?? ""}`;
}

export function unpackEvent(offset: number, text: string): RecordedEvent {
  const end = text.indexOf("\n");
  const name = text.slice(1, end - 1);
  const event = name.includes("\\") ? JSON.parse(`"${name}"`) : name;
  return { offset, event, json: text.slice(end + 1) || undefined };
}

export function appendOptionsOf({ retention, once }: Recording): AppendOptions {
  return {
    retention,
    once: once === undefined ? undefined : { key: Space.once + once, ttl: KEY_MS },
  };
}

export function historyPageOf({ epoch, entries }: Page): HistoryPage {
  return { epoch, events: entries.map(({ offset, text }) => unpackEvent(offset, text)) };
}
