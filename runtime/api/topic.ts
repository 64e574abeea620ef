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

/** Who gets an event, and whether history does. */
export interface PublishOptions {
  /** Leaves these connections out. History still has the event, so this hides nothing. */
  except?: Audience;
  /** Reaches only these, if they are subscribed. An empty list is nobody. It is not recorded. */
  only?: Audience;
  /** With `false`, the event stays out of history. */
  record?: boolean;
}

/** What is deleted when a topic is closed. By default, nothing is. */
export interface CloseOptions {
  deleteHistory?: boolean;
  deleteKeys?: boolean;
}

/** A user in a topic, however many connections they have. A guest is known by connection id. */
export interface Member {
  readonly id: string;
  /** What the topic's `presence` gave. */
  readonly info?: unknown;
}

/** One event from a topic's history. */
export type HistoryEvent<Events = AnyEvents> = {
  [Name in keyof Events]: { event: Name; msg: Events[Name]; offset: number };
}[keyof Events];

/** Picks a page of history. */
export interface HistoryOptions {
  /** Gives only events with a lower offset. By default, it gives the newest. */
  before?: number;
  /** 50 by default, and at most 1,000. A page of large events has fewer. */
  limit?: number;
}

/** Params as they are without a schema. */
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
  /** The map that the topic's `state` declares. Without that, each use is an error. */
  readonly state: State;
  /** Timers that run while the topic has subscribers. */
  readonly timers: Timers<Topic<Events, Params, Info, State>>;
  /** Validates an event, records it and sends it. Resolves once it is safe in the store. */
  publish<Name extends keyof Events & string>(
    event: Name,
    ...rest: undefined extends Events[Name] ? [msg?: Events[Name], options?: PublishOptions]
      : [msg: Events[Name], options?: PublishOptions]
  ): Promise<void>;
  /** Rejects as `publish` would if the topic's `events` do not allow this. It sends nothing. */
  validate(event: string, msg: unknown): Promise<void>;
  /**
   * Subscribes each connection that the guards let in, and then rejects if one was not. Subscribing
   * twice changes nothing. A protocol is given `label` with each of the topic's frames.
   */
  subscribe(connections: Audience, options?: { label?: string }): Promise<void>;
  unsubscribe(connections: Audience): Promise<void>;
  /** Whether a connection of this node, such as `c.connection`, is subscribed. */
  has(connection: ConnectionRef): boolean;
  members(): Promise<Member[]>;
  /** Replaces the info of a connection's member. It rejects if the connection is not subscribed. */
  updatePresence(connection: ConnectionRef, info: Info): Promise<void>;
  /** How many connections are subscribed. */
  count(): Promise<number>;
  /** A page of the recorded events, oldest first. */
  history(options?: HistoryOptions): Promise<HistoryEvent<Events>[]>;
  /** Unsubscribes everyone. `deleteHistory` deletes its events too, and `deleteKeys` its store's keys. */
  close(options?: CloseOptions): Promise<void>;
}

/** The topics that match a pattern, on every node. */
export interface TopicSet {
  /** Publishes on each. If one refuses the event, the others still get it, and then it rejects. */
  publish(event: string, msg?: unknown, options?: PublishOptions): Promise<void>;
  /** Rejects if one of them would refuse the event. It sends nothing. */
  validate(event: string, msg: unknown): Promise<void>;
  /** Those that have subscribers, sorted by name. */
  list(): Promise<Topic[]>;
}

/** Why a subscription ended. The client is sent `unsubscribed` unless it already knows. */
export type EndReason = UnsubscribeReason | "left" | "disconnected" | "failed";
