import type { ClientError } from "./error.ts";
import type { Member, Position } from "./frames.ts";
import type { Observable } from "./observable.ts";
import type { StateChange } from "./state-copy.ts";
/** One event of a topic. It has an `offset` if it is in the topic's history. */
export type TopicEvent<Events = Record<string, unknown>> = {
    [Name in keyof Events]: {
        event: Name;
        msg: Events[Name];
        offset?: number;
    };
}[keyof Events];
export interface SubscriptionState<Events = Record<string, unknown>, Info = unknown, Data = unknown, Value = unknown> {
    /** `pending` whenever the data may be stale: at first, while offline, and after an error. */
    readonly status: "pending" | "live" | "ended";
    /** The latest events, oldest first. */
    readonly events: readonly TopicEvent<Events>[];
    readonly members: readonly Member<Info>[];
    /** The result of the topic's `load`, updated by `reduce`. Undefined until first live. */
    readonly data: Data | undefined;
    /** The topic's state. The map is a new object after each change, and its keys are unordered. */
    readonly state: ReadonlyMap<string, Value>;
    /** Why the subscription ended or is retrying. Not set by `unsubscribe`. */
    readonly error?: ClientError;
}
export interface SubscribeOptions<Events = Record<string, unknown>, Data = unknown> {
    /** Starts with the events after this `position`, saved from an earlier subscription. */
    since?: Position;
    /** Starts `events` with up to this many events from history. Listeners do not receive them. */
    last?: number;
    /** How many events the snapshot holds. By default 100, or `last` if that is more. */
    keep?: number;
    /** Returns `data` with an event applied. `data` may already reflect that event. */
    reduce?(data: Data, event: TopicEvent<Events>): Data;
}
/** A topic's events and members. A subscription survives reconnects, and recovers missed events. */
export interface Subscription<Events = Record<string, unknown>, Info = unknown, Data = unknown, Value = unknown> extends Observable<SubscriptionState<Events, Info, Data, Value>> {
    readonly topic: string;
    /** Resolves when the subscription is first live, and rejects if it ends before that. */
    readonly ready: Promise<void>;
    /** The position of the last event received, if the topic has history. */
    readonly position: Position | undefined;
    /** Listens to one kind of event. Returns a function that removes the listener. */
    on<Name extends keyof Events>(event: Name, listener: (msg: Events[Name], offset: number | undefined) => void): () => void;
    /** Listens for changes to the topic's state, including its initial contents. */
    onState(listener: (change: StateChange<Value>) => void): () => void;
    /** Listens for a resubscription that may have missed events. Reload your data when it fires. */
    onGap(listener: () => void): () => void;
    /** A page of the topic's history, oldest first. */
    history(options?: {
        before?: number;
        limit?: number;
    }): Promise<(TopicEvent<Events> & {
        offset: number;
    })[]>;
    unsubscribe(): void;
}
