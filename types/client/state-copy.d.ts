import type { StateFrame } from "./frames.ts";
import { FrozenMap } from "./frozen-map.ts";
/** What has changed in a topic's state. */
export interface StateChange<Value = unknown> {
    readonly set: readonly (readonly [key: string, value: Value])[];
    readonly deleted: readonly string[];
}
/** This client's copy of one topic's state. Its subscriptions to the topic share it. */
export declare class StateCopy {
    #private;
    readonly id: number;
    map: FrozenMap<unknown>;
    /** Absent until it has had a whole map. */
    position: string | undefined;
    /** Whether the server has said that it sends this copy. Earlier frames were for another. */
    wanted: boolean;
    /** Whether the server has confirmed one of the subscriptions that share it. */
    subscribed: boolean;
    /** Whether it has caught up with the server since the server last began to send it. */
    isCurrent: boolean;
    /** The server has stopped sending it. */
    interrupt(): void;
    /** Gives the difference that the frame has made, if there is one to tell. */
    receive(frame: StateFrame): StateChange | undefined;
}
