import type { StandardSchemaV1 } from "@standard-schema/spec";
/** A line of the route table. */
export interface RouteInfo {
    readonly kind: "action" | "topic";
    /** Such as `/room/:roomId/join`, with `*name` for a `[...name]`. */
    readonly pattern: string;
    readonly file: string;
    /** Its schemas, where it has them. */
    readonly params?: StandardSchemaV1;
    readonly input?: StandardSchemaV1;
    readonly output?: StandardSchemaV1;
    readonly events?: Readonly<Record<string, StandardSchemaV1>>;
    /** The schema of each value of a topic's state. */
    readonly state?: StandardSchemaV1;
    /** Whether a topic has `history`. */
    readonly history?: true;
    /** Whether a topic has `presence`. */
    readonly presence?: true;
    /** Whether an `authorize`, its own or an enclosing topic's, covers a topic. */
    readonly guarded?: true;
    /** Whether a topic has `load`. */
    readonly loads?: true;
    /** Whether its handler is an async generator. */
    readonly streams?: boolean;
    readonly resumable?: boolean;
}
