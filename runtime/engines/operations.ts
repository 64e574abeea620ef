import type { ConnectionFilter, ConnectionInfo } from "../api/connection.ts";
import type { ErrorBody, EventFrame, Json, UnsubscribeReason } from "../api/protocol.ts";

/** How an operation on one connection has gone. */
export interface Outcome {
  readonly error?: ErrorBody;
}

export interface StreamEnding extends Outcome {
  readonly json?: Json;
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
  /** The connection's, and its node's. */
  readonly id: string;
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

/** What one node does for another. Arguments and answers are plain data, fit to travel as JSON. */
export interface Operations {
  send(filter: ConnectionFilter, frame: EventFrame, except: readonly string[]): void;
  list(filter: ConnectionFilter): ConnectionInfo[];
  count(filter: ConnectionFilter): number;
  close(filter: ConnectionFilter, code: number, reason: string): Promise<void>;
  /** Gives nothing on a node that does not have the connection. */
  subscribe(
    connection: string,
    topic: string,
    label?: string | null,
  ): Promise<Outcome | undefined>;
  unsubscribe(filter: ConnectionFilter, topic: string, reason: UnsubscribeReason): Promise<void>;
  subscribers(topic: string): number;
  members(topic: string): { id: string; info?: Json }[];
  /** Gives nothing on a node that does not have the connection. */
  updatePresence(
    connection: string,
    topic: string,
    info: { json: Json },
  ): Promise<Outcome | undefined>;
  /** The application has set a member's info, on another node. */
  keepInfo(topic: string, member: string): void;
  /** Gives nothing on a node that does not have the connection. */
  setOwned(
    connection: string,
    topic: string,
    entry: { key: string; json: Json; until?: number; once?: string },
  ): Promise<Outcome | undefined>;
  /** Gives nothing on a node that does not have the stream. It waits a while for a chunk. */
  streamPage(name: string, from: number): Promise<StreamPage | undefined>;
  cancelStream(name: string): void;
  /** Gives nothing on a node that does not have the connection. */
  post(post: Post): Promise<PostOutcome | undefined>;
  closeTopic(topic: string): Promise<void>;
  reload(pattern: string): void;
  topics(pattern: string, which: TopicsWanted): string[];
  /** This node gets the event itself, and the others get its marked JSON. */
  emit(name: string, wrapped: { event: unknown } | { json: Json }, emission: string): Promise<void>;
  /** Without a topic, it is the application's timer. */
  cancelTimer(name: string, topic?: string): void;
}

/** These change nothing, or are numbered, so a node that was cut off need not catch up on them. */
export const QUESTIONS: ReadonlySet<string> = new Set<keyof Operations>([
  "list",
  "count",
  "subscribers",
  "members",
  "topics",
  "streamPage",
  "post",
]);

/** These take away someone's access, so a node must not miss one. */
export const REVOCATIONS: ReadonlySet<string> = new Set<keyof Operations>([
  "close",
  "unsubscribe",
  "closeTopic",
]);

/** The topics from which one of the `REVOCATIONS` would remove subscribers on this node. */
export function topicsOfRemoval(
  operations: Pick<Operations, "list">,
  name: string,
  [first, second]: readonly unknown[],
): string[] {
  if (name !== "close") return [(name === "closeTopic" ? first : second) as string];
  return [...new Set(operations.list(first as ConnectionFilter).flatMap(({ topics }) => topics))];
}

/** The lease that the node of a resumable stream holds. */
export function streamLease(name: string): string {
  return `stream ${name}`;
}
