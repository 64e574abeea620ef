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

/** An event on its way to a topic's subscribers. */
export interface Publication {
  readonly topic: string;
  readonly event: string;
  readonly json: Json;
  readonly hasHistory?: boolean;
  /** Those who are left out of it load their data again. A recorded event says so by a `skip`. */
  readonly reloadsExcepted?: boolean;
  /** Connection ids. */
  readonly except?: readonly string[];
  readonly only?: readonly string[];
}

/** How a publication goes into its topic's history. */
export interface Recording {
  readonly retention: Retention;
  /** Names this publish of a keyed packet. One with the same name happens only once. */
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

/** What a topic has. */
export interface Watching {
  readonly history: boolean;
  readonly presence: boolean;
  readonly state: boolean;
}

/** How long patterns and listeners still reach a topic after its last subscriber has left. */
export const LINGER_MS = 120_000;

/** A topic that patterns and listeners reach. One that was open when its process ended has no end. */
export interface LingeringTopic {
  readonly topic: string;
  readonly until: number | undefined;
}

/** The right to run a keyed packet's handler. */
export interface Claim {
  /** Ends the claim. Without an answer, the next repeat runs the handler again. */
  settle(answer: string | undefined): void;
}

export interface ClaimOptions {
  /** Only looks for an answer. A key that has none is reported as `free`, and is not claimed. */
  readonly lookOnly: boolean;
  /** How often the caller has been told `busy`, for an engine that has to poll. */
  readonly attempt: number;
}

export type ClaimOutcome = Claim | { readonly answer: string } | "busy" | "free";

/** How sure a node is that commands from other nodes have passed it by for good. */
export type Missed = "perhaps" | "surely";

/** What an engine needs from the process that it serves. */
export interface EngineNode {
  /** `position` is given for a recorded event. */
  deliver(publication: Publication, position: Position | undefined): void;
  /** A member is in a topic, with this info, or has left it. */
  presence(topic: string, member: string, change: { readonly info: Json } | "left"): void;
  /** Events of this topic have gone missing for good. */
  broken(topic: string): void;
  /** A topic's history goes on unbroken in another run, under which its subscribers are to return. */
  newRun(topic: string, head: HistoryHead): void;
  /** Whether a topic has subscribers here. They are `resumed` if some are from before a sleep. */
  subscribers(topic: string): "none" | "new" | "resumed";
  /** A node may have committed changes to the application's data, and their events have not come. */
  reload(): void;
  /** Commands have been lost on their way here, and one may have taken away someone's access. */
  missed(how: Missed): void;
  /** Lets topics linger here that another process had. */
  adopt(topics: readonly LingeringTopic[]): void;
  /** Whether the connection with this id is here. */
  holds(connection: string): boolean;
  /** Until its application has started, a node has nothing to do for the others. */
  started(): boolean;
  readonly operations: Operations;
  readonly events: Emitter<AppEvents>;
  readonly clock: Clock;
  readonly limits: Limits;
}

/** Everything on which nodes have to agree, by role. tests/engines holds each engine to these. */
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
  /** Counts the events that have come for this node. Undefined while it has no peers. */
  readonly heard?: number | undefined;
  readonly lingering: LingeringTopics;
  /** Call it for a topic's first subscriber. Once it resolves, no event or member is missed. */
  watch(topic: string, has: Watching): Awaitable<void>;
  unwatch(topic: string): void;
  /**
   * Records the event if asked to, and calls `deliver` on every node that watches the topic. All
   * nodes must see a topic's events in one order, or their offsets would disagree. Recording an
   * event and its `once` mark must be atomic. Gives `false` if that mark was already there.
   */
  publish(publication: Publication, recording: Recording | undefined): Awaitable<boolean>;
  /**
   * The newest position of a topic's history. Every later event will be delivered to this node.
   * With `catchUp`, every earlier event, recorded or not, has been delivered when this resolves.
   */
  position(topic: string, retention: Retention, catchUp?: boolean): Promise<HistoryHead>;
  /** Lists the `wanted` topics that start with `prefix`, and whose positions clients may hold. */
  topicsWithPositions(prefix: string, wanted: (topic: string) => boolean): Promise<string[]>;
  /** Gives a gap to a topic's present and returning subscribers, because it has missed an event. */
  voidPositions(topic: string): Promise<void>;
  history(topic: string, range: Range): Promise<HistoryPage>;
  /** Deletes a topic's events and its position, so that any later ones are in a new epoch. */
  dropHistory(topic: string): Awaitable<void>;
  /** Implements `App.partition`. Absent where no other application can have the same topics. */
  partition?(root: string, id: string): Promise<void>;
}

/** Stores which topics patterns and listeners reach, so that another process can take them over. */
export interface LingeringTopics {
  /** The topic is to be reached until a time, or for as long as it is `open`, or no longer. */
  set(topic: string, until: number | "open" | "over"): void;
  /** The topics that processes which have ended left behind. */
  list(): Awaitable<LingeringTopic[]>;
}

/** Keeps topics' members. A member is present while any node has it. The topic must be watched. */
export interface Presence {
  /** Adds or updates a member of this node. Resolves when this node's `presence` has been called. */
  join(topic: string, member: string, info: Json): Awaitable<void>;
  /** Call it when the member's last connection on this node has gone. */
  leave(topic: string, member: string): void;
  /** The members of any topic, watched or not. A member may be listed more than once. */
  list(topic: string): Promise<ListedMember[]>;
}

/** Each method must decide atomically for all nodes, or two of them would run the same work. */
export interface Locks {
  /** Gives a key's stored answer, or a claim on it. If it is claimed, waits a while and says `busy`. */
  claim(key: string, options: ClaimOptions): Promise<ClaimOutcome>;
  /** Takes or renews a lease for `ms`, unless another node has it. Says whether this node has it. */
  lease(name: string, ms: number): Awaitable<boolean>;
  /** Whether another node has the lease, and is not known to have died. */
  leasedElsewhere(name: string): Awaitable<boolean>;
  /** Counts as `WindowCounters.add` does, but for all nodes together. */
  tally(name: string, windowMs: number, limit?: number): Awaitable<number>;
}

/** Runs operations on the nodes that they concern. */
export interface Nodes {
  /** Whether the other nodes can be reached now. */
  readonly ready: boolean;
  /** Whether there can never be another node. */
  readonly isAlone: boolean;
  /** What other nodes call this one. Empty where a connection's id already says where it is. */
  readonly self: string;
  /** Gives the nodes' answers, except `undefined`. If one of them throws, this rejects with that. */
  ask<Name extends OperationName>(name: Name, args: OperationArgs<Name>): Promise<Answer<Name>[]>;
}

export function engineUnavailable(): RouteError {
  return new RouteError("unavailable", "The engine is unavailable.");
}

/** An event as history keeps it: its name in JSON, a line break, and its message if it has one. */
export function packEvent({ event, json }: Publication): string {
  return `"${escaped(event)}"\n${json ?? ""}`;
}

export function unpackEvent(offset: number, text: string): RecordedEvent {
  const end = text.indexOf("\n");
  const name = text.slice(1, end - 1);
  const event = name.includes("\\") ? JSON.parse(`"${name}"`) : name;
  return { offset, event, json: text.slice(end + 1) || undefined };
}

/** How a store is to append a recorded event. */
export function appendOptionsOf({ retention, once }: Recording): AppendOptions {
  return {
    retention,
    once: once === undefined ? undefined : { key: Space.once + once, ttl: KEY_MS },
  };
}

export function historyPageOf({ epoch, entries }: Page): HistoryPage {
  return { epoch, events: entries.map(({ offset, text }) => unpackEvent(offset, text)) };
}
