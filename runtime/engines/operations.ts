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

/** Some of a resumable stream's chunks. `ending` is set if they are the last ones. */
export interface StreamPage {
  /** Each chunk as JSON, or `null` for a chunk that is `undefined`. */
  readonly chunks: readonly (string | null)[];
  readonly ending: StreamEnding | undefined;
  /** A digest of the message that started the stream. */
  readonly request?: string;
}

/** A POST from a client on the HTTP fallback. It may arrive at any node, and is forwarded. */
export interface Post {
  readonly connection: string;
  readonly node: string;
  /** A digest of the connection's secret. */
  readonly proof: string;
  /** `ask` checks that a large `send` would be accepted, before its body is read. */
  readonly verb: "ask" | "send" | "pong" | "close";
  /** The sequence number of a `send`, the token of a `pong`, or the code of a `close`. */
  readonly n: number;
  readonly body?: string;
  /** Set instead of `body` if the body of a `send` was rejected. */
  readonly fault?: "too_large" | "malformed";
  readonly asked?: boolean;
}

export type PostOutcome =
  | "ok"
  | "wrong_secret"
  | "repeated"
  | "out_of_order"
  | NonNullable<Post["fault"]>;

/** Which topics to list. `audience` is `open or lingering`, requested by a publish to a pattern. */
export type TopicsWanted = "open" | "open or lingering" | "audience";

type Filtered<More = unknown> = { readonly filter: ConnectionFilter } & More;
type OfTopic<More = unknown> = { readonly topic: string } & More;
type OfSubscriber<More> = OfTopic<{ readonly connection: string } & More>;

/**
 * What one node does for another. Arguments and answers travel as JSON. To add an operation,
 * declare it here, give it a row in `OPERATIONS`, and implement it in app/operations.ts.
 */
export interface Operations {
  send(args: Filtered<{ frame: EventFrame; except: readonly string[] }>): void;
  list(args: Filtered): ConnectionInfo[];
  count(args: Filtered): number;
  close(args: Filtered<{ code: number; reason: string }>): Promise<void>;
  unsubscribe(args: Filtered<OfTopic<{ reason: UnsubscribeReason }>>): Promise<void>;
  /** Makes the subscribers of the matching topics reload their data. */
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
  /** Stops a token refresh from overwriting member info that was set on another node. */
  keepInfo(args: OfTopic<{ member: string }>): void;
  cancelTopicTimer(args: OfTopic<{ name: string }>): void;

  /** Only the node that runs the stream answers. It waits a while if no chunk is ready. */
  streamPage(args: { stream: string; from: number }): Promise<StreamPage | undefined>;
  cancelStream(args: { stream: string }): void;

  closeTopic(args: OfTopic): Promise<void>;
  topics(args: { pattern: string; which: TopicsWanted }): string[];
  /** Local listeners get `event` itself. Other nodes get it as JSON, with binary values tagged. */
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

/** The arguments of an operation that determine which nodes it is sent to. */
export interface OperationTarget {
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
   * Which nodes run the operation:
   * - `connections`: those with a connection that matches `connection` or `filter`, if given.
   * - `subscribers`: those with subscribers to `topic`.
   * - `stream`: the one that runs `stream`.
   */
  readonly to: "connections" | "subscribers" | "stream" | "all";
}

export const OPERATIONS: Readonly<Record<OperationName, Rule>> = {
  send: { kind: "command", to: "connections" },
  list: { kind: "query", to: "connections" },
  count: { kind: "query", to: "connections" },
  close: { kind: "revocation", to: "connections" },
  unsubscribe: { kind: "revocation", to: "connections" },
  // Not `all`: waking an idle gateway would run `boot` there, which may itself cancel this timer.
  cancelAppTimer: { kind: "command", to: "connections" },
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
  // Sent to all, since a node keeps a topic for `LINGER_MS` after its last subscriber leaves.
  closeTopic: { kind: "revocation", to: "all" },
  topics: { kind: "query", to: "all" },
  emit: { kind: "command", to: "all" },
};

/** Picks the arguments that decide which nodes run an operation. If none is set, all nodes do. */
export function targetOf(
  name: OperationName,
  { filter, connection, node, topic, stream }: OperationTarget,
): Pick<OperationTarget, "connection" | "node" | "topic" | "stream"> {
  const { to } = OPERATIONS[name];
  if (to === "connections") {
    return { connection: connection ?? filter?.id, node, topic: filter?.topic };
  }
  return to === "subscribers" ? { topic } : to === "stream" ? { stream } : {};
}

export function streamLease(name: string): string {
  return `stream ${name}`;
}
