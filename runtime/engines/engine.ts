import type { AppEvents } from "../api/events.ts";
import type { Json } from "../api/protocol.ts";
import type { AppendOptions, Page, Position, Range, Retention } from "../api/store-driver.ts";
import type { Awaitable } from "../base/awaitable.ts";
import type { Clock } from "../base/clock.ts";
import type { Emitter } from "../base/emitter.ts";
import { RouteError } from "../base/errors.ts";
import { escaped } from "../json/json.ts";
import type { OpenStates } from "../state/open-states.ts";
import type { StateParts } from "../state/topic-state.ts";
import { KEY_MS, Space } from "../stores/storage.ts";
import type { HistoryHead } from "./history/runs.ts";
import type { Operations } from "./operations.ts";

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
  settle(answer: { readonly json: Json } | undefined, publishes: number): void;
}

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
  readonly handlerMs: number;
  readonly clock: Clock;
  readonly limits: StateParts["limits"];
}

/** Everything that has to be agreed between nodes goes through an engine. */
export interface Engine {
  /** Whether it can do its work now. */
  readonly ready: boolean;
  /** Given if there can be no other node. */
  readonly isAlone?: true;
  /** What other nodes call this one, unless a connection's id says where it is. */
  readonly node?: string;
  /** While other processes share its topics: a count of the events that have come for this one. */
  readonly heard?: number | undefined;
  /** Topics' state. */
  readonly states: Pick<OpenStates, "acquire" | "release">;
  /** A topic has a subscriber here. From when this resolves, its events and members are passed on. */
  watch(topic: string, has: Watching): Awaitable<void>;
  unwatch(topic: string): void;
  /** Takes or renews a lease for `ms`, unless another node has it. Says whether this one does. */
  lease(name: string, ms: number): Awaitable<boolean>;
  /** Whether another node has the lease, and is not known to have died. */
  leasedElsewhere(name: string): Awaitable<boolean>;
  /** Says yes to only one of the nodes that ask with this name. */
  first(name: string): Awaitable<boolean>;
  /**
   * Records the event if asked to, then hands it to `deliver` on every node, in one order for each
   * topic. Gives `false` if it was a repeat.
   */
  publish(publication: Publication, recording: Recording | undefined): Awaitable<boolean>;
  /**
   * The newest position of a topic's history. Every later event will be delivered here. With
   * `catchUp`, every earlier one has been when this resolves, recorded or not.
   */
  position(topic: string, retention: Retention, catchUp?: boolean): Promise<HistoryHead>;
  /** The topics whose positions clients may hold, of those with this prefix, that are `wanted`. */
  topicsWithPositions(prefix: string, wanted: (topic: string) => boolean): Promise<string[]>;
  /** An event has passed a topic by. Its subscribers, and the clients that return to it, get a gap. */
  voidPositions(topic: string): Promise<void>;
  history(topic: string, range: Range): Promise<HistoryPage>;
  /** Deletes a topic's events and its position, so that any later ones are in a new epoch. */
  dropHistory(topic: string): Awaitable<void>;
  /**
   * Notes, in a way that outlasts this process, that patterns and listeners are to reach a topic:
   * until then, or while it is `open`, or no longer.
   */
  noteLingering(topic: string, until: number | "open" | "over"): void;
  /** The topics that were noted by processes that have ended. */
  lingeringTopics(): Awaitable<LingeringTopic[]>;
  /** A member is on this node, with this info from now on. Resolves when `presence` has been told. */
  join(topic: string, member: string, info: Json): Awaitable<void>;
  /** Its last connection on this node has gone. */
  leave(topic: string, member: string): void;
  /** Gives a key's answer, after waiting for a handler that is running, or else a claim on it. */
  claim(key: string): Promise<Claim | { readonly json: Json }>;
  /** Adds one to a counter that starts again after `windowMs`. A count past `limit` need not be kept. */
  tally(name: string, windowMs: number, limit?: number): Awaitable<number>;
  /** As `App.partition`. Absent where no other application can have the same topics. */
  partition?(root: string, id: string): Promise<void>;
  /** Runs an operation on every node, and gives each node's answer. */
  ask<Name extends keyof Operations>(
    name: Name,
    ...args: Parameters<Operations[Name]>
  ): Promise<Awaited<ReturnType<Operations[Name]>>[]>;
  close(): Promise<void>;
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
