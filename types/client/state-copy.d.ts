import type { StateFrame } from "./frames.ts";
import { FrozenMap } from "./frozen-map.ts";
/** What has changed in a topic's state. */
export interface StateChange<Value = unknown> {
    readonly set: readonly (readonly [key: string, value: Value])[];
    readonly deleted: readonly string[];
}
/** The client's copy of one topic's state, shared by all its subscriptions to that topic. */
export declare class StateCopy {
    #private;
    readonly id: number;
    map: FrozenMap<unknown>;
    /** Undefined until the first complete map has arrived. */
    position: string | undefined;
    /** Set once the server agrees to send state for this copy. Frames before that are ignored. */
    wanted: boolean;
    /** Whether the server has confirmed any of the subscriptions that share this copy. */
    subscribed: boolean;
    /** Whether this copy has caught up with the server since the last subscribe. */
    isCurrent: boolean;
    /** Called when the server stops sending updates for this copy. */
    interrupt(): void;
    /** Applies a frame. Returns what changed, or undefined if listeners need no notification. */
    receive(frame: StateFrame): StateChange | undefined;
}
