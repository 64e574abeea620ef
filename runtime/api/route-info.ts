import type { StandardSchemaV1 } from "@standard-schema/spec";

/** One action or topic in the route table. */
export interface RouteInfo {
  readonly kind: "action" | "topic";
  /** Such as `/room/:roomId/join`, with `*name` for a `[...name]`. */
  readonly pattern: string;
  readonly file: string;
  readonly params?: StandardSchemaV1;
  readonly input?: StandardSchemaV1;
  readonly output?: StandardSchemaV1;
  readonly events?: Readonly<Record<string, StandardSchemaV1>>;
  /** The schema of each value of a topic's state. */
  readonly state?: StandardSchemaV1;
  readonly history?: true;
  readonly presence?: true;
  /** Set if the topic, or a topic that encloses it, has an `authorize` guard. */
  readonly guarded?: true;
  /** Whether the topic has a `load` hook. */
  readonly loads?: true;
  /** Whether the action's handler is an async generator. */
  readonly streams?: boolean;
  readonly resumable?: boolean;
}
