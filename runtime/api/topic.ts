import type { Audience, ConnectionRef } from "./connection.ts";
import type { UnsubscribeReason } from "./protocol.ts";
import type { TopicState } from "./state.ts";
import type { Store } from "./store.ts";
import type { Timers } from "./timers.ts";

/** The events of a topic that declares none. */
export type AnyEvents = Record<string, unknown>;

/** Members that plugins add to topics. */
// deno-lint-ignore no-empty-interface
export interface TopicMembers {}

export interface PublishOptions {
  /** Skips these connections. They can still read the event in history, so it is not secret. */
  except?: Audience;
  /** Sends only to these subscribers (to nobody if empty), and keeps the event out of history. */
  only?: Audience;
  /** With `false`, the event stays out of history. */
  record?: boolean;
}

/** What is deleted when a topic is closed. By default, nothing is. */
export interface CloseOptions {
  deleteHistory?: boolean;
  deleteKeys?: boolean;
}

/** A user in a topic, listed once for all their connections. A guest's id is the connection id. */
export interface Member {
  readonly id: string;
  /** What the topic's `presence` hook returned. */
  readonly info?: unknown;
}

export type HistoryEvent<Events = AnyEvents> = {
  [Name in keyof Events]: { event: Name; msg: Events[Name]; offset: number };
}[keyof Events];

export interface HistoryOptions {
  /** Returns only events with a lower offset. By default, the newest events are returned. */
  before?: number;
  /** 50 by default, and at most 1,000. A page of large events has fewer. */
  limit?: number;
}

/** A route's params as strings, when no schema has parsed them. */
export type RawParams = Readonly<Record<string, string>>;

/** A name that connections subscribe to and events are published on. */
export interface Topic<Events = AnyEvents, Params = RawParams, Info = unknown, State = TopicState>
  extends TopicMembers {
  readonly name: string;
  readonly params: Params;
  /** Such as `/room/:roomId`. Absent when the name has no `_topic.ts`. */
  readonly pattern: string | undefined;
  /** This topic's own keys and logs. */
  readonly store: Store;
  /** The topic's synced map. Using it is an error unless the topic declares `state`. */
  readonly state: State;
  /** Timers that run while the topic has subscribers. */
  readonly timers: Timers<Topic<Events, Params, Info, State>>;
  /** Validates an event, records it and sends it. Resolves once it is safe in the store. */
  publish<Name extends keyof Events & string>(
    event: Name,
    ...rest: undefined extends Events[Name] ? [msg?: Events[Name], options?: PublishOptions]
      : [msg: Events[Name], options?: PublishOptions]
  ): Promise<void>;
  /** Checks an event against the topic's `events`, as `publish` would, but sends nothing. */
  validate(event: string, msg: unknown): Promise<void>;
  /**
   * Subscribes each connection that the guards allow, then rejects if any was refused. Subscribing
   * twice changes nothing. The protocol receives `label` with each of the topic's frames.
   */
  subscribe(connections: Audience, options?: { label?: string }): Promise<void>;
  unsubscribe(connections: Audience): Promise<void>;
  /** Whether a connection of this node, such as `c.connection`, is subscribed. */
  has(connection: ConnectionRef): boolean;
  members(): Promise<Member[]>;
  /** Replaces a connection's presence info. Rejects if the connection is not subscribed. */
  updatePresence(connection: ConnectionRef, info: Info): Promise<void>;
  /** How many connections are subscribed. */
  count(): Promise<number>;
  /** A page of the recorded events, oldest first. */
  history(options?: HistoryOptions): Promise<HistoryEvent<Events>[]>;
  /** Unsubscribes everyone. The options also delete the topic's history, or its store's keys. */
  close(options?: CloseOptions): Promise<void>;
}

/** The topics that match a pattern, on every node. */
export interface TopicSet {
  /** Publishes on each topic. If one refuses the event, the rest still get it, and this rejects. */
  publish(event: string, msg?: unknown, options?: PublishOptions): Promise<void>;
  /** Rejects if any of the topics would refuse the event. Sends nothing. */
  validate(event: string, msg: unknown): Promise<void>;
  /** Lists the matching topics that have subscribers, sorted by name. */
  list(): Promise<Topic[]>;
}

/** Why a subscription ended. The client is sent `unsubscribed`, unless it already knows. */
export type EndReason = UnsubscribeReason | "left" | "disconnected" | "failed";
