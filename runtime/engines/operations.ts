import type { ConnectionFilter, ConnectionInfo } from "../api/connection.ts";
import type { ErrorBody, EventFrame, Json, UnsubscribeReason } from "../api/protocol.ts";

export interface StreamEnding {
  readonly error?: ErrorBody;
  readonly json?: Json;
}

export interface ListedMember {
  readonly id: string;
  readonly info?: Json;
}

/** Some of a resumable stream's chunks, and its ending if they are the last. */
export interface StreamPage {
  /** In JSON, or `null` for `undefined`. */
  readonly chunks: readonly (string | null)[];
  readonly ending: StreamEnding | undefined;
  /** A digest of the message that started the stream. */
  readonly request?: string;
}

/** One of the later requests of a connection over HTTP. It may have reached any node. */
export interface Post {
  /** The ids of the connection, and of the node that has it. */
  readonly connection: string;
  readonly node: string;
  /** A digest of the connection's secret. */
  readonly proof: string;
  /** `ask` asks whether a large `send` is worth reading. */
  readonly verb: "ask" | "send" | "pong" | "close";
  /** The number of a `send`, the token of a `pong`, or the code of a `close`. */
  readonly n: number;
  readonly body?: string;
  /** Given in place of the body of a `send`. */
  readonly fault?: "too_large" | "malformed";
  /** Whether an `ask` went before. */
  readonly asked?: boolean;
}

export type PostOutcome =
  | "ok"
  | "wrong_secret"
  | "repeated"
  | "out_of_order"
  | NonNullable<Post["fault"]>;

/** `audience` is `open or lingering`, for an event that is about to be published to them. */
export type TopicsWanted = "open" | "open or lingering" | "audience";

type Filtered<More = unknown> = { readonly filter: ConnectionFilter } & More;
type OfTopic<More = unknown> = { readonly topic: string } & More;
type OfSubscriber<More> = OfTopic<{ readonly connection: string } & More>;

/**
 * What one node does for another. Arguments and answers travel as JSON. To add an operation, declare
 * it here, give it a row in `OPERATIONS`, and implement it in app/operations.ts.
 */
export interface Operations {
  send(args: Filtered<{ frame: EventFrame; except: readonly string[] }>): void;
  list(args: Filtered): ConnectionInfo[];
  count(args: Filtered): number;
  close(args: Filtered<{ code: number; reason: string }>): Promise<void>;
  unsubscribe(args: Filtered<OfTopic<{ reason: UnsubscribeReason }>>): Promise<void>;
  /** Has the subscribers of the matching topics load their data again. */
  reload(args: { pattern: string }): void;

  // For the next four, only the node that has the connection answers.
  subscribe(args: OfSubscriber<{ label?: string }>): Promise<true | undefined>;
  updatePresence(args: OfSubscriber<{ info: Json }>): Promise<true | undefined>;
  setOwned(
    args: OfSubscriber<{ key: string; json: Json; until?: number; once?: string }>,
  ): Promise<true | undefined>;
  post(args: Post): Promise<PostOutcome | undefined>;

  subscribers(args: OfTopic): number;
  members(args: OfTopic): ListedMember[];
  /** Keeps `presence` from replacing a member's info, which `updatePresence` set on another node. */
  keepInfo(args: OfTopic<{ member: string }>): void;
  cancelTopicTimer(args: OfTopic<{ name: string }>): void;

  /** Only the node that has the stream answers. It waits a while for a chunk. */
  streamPage(args: { stream: string; from: number }): Promise<StreamPage | undefined>;
  cancelStream(args: { stream: string }): void;

  closeTopic(args: OfTopic): Promise<void>;
  topics(args: { pattern: string; which: TopicsWanted }): string[];
  /** This node's listeners get the event itself, and the other nodes get its marked JSON. */
  emit(
    args: { name: string; payload: { event: unknown } | { json: Json }; emission: string },
  ): Promise<void>;
  cancelAppTimer(args: { name: string }): void;
}

export type OperationName = keyof Operations;
export type OperationArgs<Name extends OperationName> = Parameters<Operations[Name]>[0];
export type Answer<Name extends OperationName> = Exclude<
  Awaited<ReturnType<Operations[Name]>>,
  void
>;

/** The arguments by which an engine finds the nodes for an operation. */
export interface Subject {
  readonly filter?: ConnectionFilter;
  readonly connection?: string;
  readonly node?: string;
  readonly topic?: string;
  readonly pattern?: string;
  readonly stream?: string;
}

/**
 * A `query` is safe to repeat, and a node that was cut off may miss it. A `command` runs at most
 * once. A `revocation` takes away access, so it is repeated until every node has it.
 */
export type OperationKind = "query" | "command" | "revocation";

interface Rule {
  readonly kind: OperationKind;
  /**
   * The nodes that have the `connections` that its `connection` or `filter` picks (by default any),
   * or `subscribers` to its `topic`, or its `stream`. `all` includes nodes without connections.
   */
  readonly to: "connections" | "subscribers" | "stream" | "all";
}

export const OPERATIONS: Readonly<Record<OperationName, Rule>> = {
  send: { kind: "command", to: "connections" },
  list: { kind: "query", to: "connections" },
  count: { kind: "query", to: "connections" },
  close: { kind: "revocation", to: "connections" },
  unsubscribe: { kind: "revocation", to: "connections" },
  reload: { kind: "command", to: "connections" },
  subscribe: { kind: "command", to: "connections" },
  updatePresence: { kind: "command", to: "connections" },
  setOwned: { kind: "command", to: "connections" },
  // A connection's posts are numbered, so a repeat has no effect.
  post: { kind: "query", to: "connections" },
  subscribers: { kind: "query", to: "subscribers" },
  members: { kind: "query", to: "subscribers" },
  keepInfo: { kind: "command", to: "subscribers" },
  cancelTopicTimer: { kind: "command", to: "subscribers" },
  streamPage: { kind: "query", to: "stream" },
  cancelStream: { kind: "command", to: "stream" },
  // A topic also lingers on nodes where it no longer has subscribers.
  closeTopic: { kind: "revocation", to: "all" },
  topics: { kind: "query", to: "all" },
  emit: { kind: "command", to: "all" },
  cancelAppTimer: { kind: "command", to: "all" },
};

/** Narrows down the nodes for one call of an operation. If all is undefined, it goes to every node. */
export function targetOf(
  name: OperationName,
  { filter, connection, node, topic, stream }: Subject,
): Pick<Subject, "connection" | "node" | "topic" | "stream"> {
  const { to } = OPERATIONS[name];
  if (to === "connections") {
    return { connection: connection ?? filter?.id, node, topic: filter?.topic };
  }
  return to === "subscribers" ? { topic } : to === "stream" ? { stream } : {};
}

/** The lease that the node of a resumable stream holds. */
export function streamLease(name: string): string {
  return `stream ${name}`;
}
