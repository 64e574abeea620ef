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
    /** It is `pending` whenever it may be out of date: at first, while the link is down, and after an error. */
    readonly status: "pending" | "live" | "ended";
    /** The latest events, oldest first. */
    readonly events: readonly TopicEvent<Events>[];
    readonly members: readonly Member<Info>[];
    /** What the topic's `load` gave, and `reduce` has made of that. Absent until it is first live. */
    readonly data: Data | undefined;
    /** The topic's state. It is a new object after each change, and its keys are in no order. */
    readonly state: ReadonlyMap<string, Value>;
    /** Why it ended, unless by `unsubscribe`, or why it is asking the server again. */
    readonly error?: ClientError;
}
export interface SubscribeOptions<Events = Record<string, unknown>, Data = unknown> {
    /** Starts with the events after this position, which an earlier subscription gave. */
    since?: Position;
    /** Starts `events` with up to this many recorded ones. Listeners do not hear those. */
    last?: number;
    /** How many events the snapshot holds. By default 100, or `last` if that is more. */
    keep?: number;
    /** Gives `data` as it is after an event. The event may be in it already. */
    reduce?(data: Data, event: TopicEvent<Events>): Data;
}
/** A topic's events and members. It outlives connections, and recovers what it missed. */
export interface Subscription<Events = Record<string, unknown>, Info = unknown, Data = unknown, Value = unknown> extends Observable<SubscriptionState<Events, Info, Data, Value>> {
    readonly topic: string;
    /** Resolves when it is first live, and rejects if it ends before that. */
    readonly ready: Promise<void>;
    /** The last event that it has had, if the topic has history. */
    readonly position: Position | undefined;
    /** Listens to one kind of event. Returns a function that stops that. */
    on<Name extends keyof Events>(event: Name, listener: (msg: Events[Name], offset: number | undefined) => void): () => void;
    /** Listens for changes to the topic's state, its first map included. */
    onState(listener: (change: StateChange<Value>) => void): () => void;
    /** Listens for a return after which events may be missing. Load the state afresh then. */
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
