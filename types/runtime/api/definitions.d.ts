import type { StandardSchemaV1 } from "@standard-schema/spec";
import type { Awaitable } from "../base/awaitable.ts";
import type { DirectEvents } from "./connection.ts";
import type { Context, Middleware } from "./context.ts";
import type { AppEvents } from "./events.ts";
import type { TopicState } from "./state.ts";
import type { AnyEvents, RawParams, Topic } from "./topic.ts";
export type OptionalSchema = StandardSchemaV1 | undefined;
export type EventSchemas = Record<string, StandardSchemaV1> | undefined;
export type InputOf<S, Otherwise> = S extends StandardSchemaV1 ? StandardSchemaV1.InferInput<S> : Otherwise;
export type OutputOf<S, Otherwise> = S extends StandardSchemaV1 ? StandardSchemaV1.InferOutput<S> : Otherwise;
export type Published<E> = E extends undefined ? AnyEvents : {
    [K in keyof E]: InputOf<E[K], never>;
};
export type Received<E> = E extends undefined ? AnyEvents : {
    [K in keyof E]: OutputOf<E[K], never>;
};
export type StateOf<S> = TopicState<InputOf<S, unknown>, Stored<OutputOf<S, unknown>>>;
/** What a value is after it has been kept as JSON. */
export type Stored<T> = unknown extends T ? unknown : T extends Uint8Array | string | number | boolean ? T : T extends {
    toJSON(): infer Plain;
} ? Plain : T extends object ? {
    [Key in keyof T]: Stored<T[Key]>;
} : T;
/** What a client gets of a handler's result. Of a stream, `output` covers only the last value. */
export type Replied<Result, Output> = Output extends StandardSchemaV1 ? [Awaited<Result>] extends [never] ? OutputOf<Output, never> : Awaited<Result> extends AsyncIterable<infer Chunk> ? AsyncIterable<Chunk, OutputOf<Output, never>> : OutputOf<Output, never> : Result;
export type HookTopic<Params, Events, State> = Topic<Published<Events>, OutputOf<Params, RawParams>, unknown, StateOf<State>>;
/** What `defineAction` and `topic.action` take. */
export interface ActionOptions<Input, Params, C, Result, Output = OptionalSchema> {
    /** Validates `c.msg`, after all middleware has run. */
    input?: Input;
    /** The client gets the reply as this schema outputs it. A reply that does not fit is `internal`. */
    output?: Output;
    /** Validates `c.params`. It must be synchronous. */
    params?: Params;
    /** Runs inside the folders' middleware and guards. */
    middleware?: Middleware | readonly Middleware[];
    /** Lets the connection's next packet start before this one has finished. */
    concurrent?: boolean;
    /** Lets its stream outlive a dropped link, for a client that asks with `retry` or `key`. */
    resumable?: boolean;
    /** Returns the reply. An async generator streams it. */
    handle(c: C): Result;
}
/** An action as the runtime sees it. */
export type AnyActionOptions = ActionOptions<OptionalSchema, OptionalSchema, Context, unknown>;
/** What `routes.yaml` says of a route, besides its pattern. */
export interface TableEntry {
    readonly name: string;
    /** Its file and line. */
    readonly place: string;
    /** The path of its module, from the application's folder. */
    readonly module: string;
    /** For each param that has one, a regular expression for the whole segment. */
    readonly requirements: Readonly<Record<string, string>>;
}
/** The default export of a route file. */
export interface ActionDefinition<Input = unknown, Result = unknown> {
    readonly kind: "action";
    readonly options: AnyActionOptions;
    readonly entry?: TableEntry;
    /** The topic whose `action` method made it. */
    readonly topic?: AnyTopicDefinition;
    /** Carries types. It has no value. */
    readonly "~types"?: {
        input: Input;
        result: Result;
        direct: DirectEvents;
    };
}
/** What `defineTopic` takes, besides its schemas. */
export interface TopicBehaviour<T, C, Info, Data = unknown> {
    /** Keeps the last `size` events, for at most `ttl` milliseconds, for subscribers that return. */
    history?: {
        size: number;
        ttl?: number;
    };
    /** Tells subscribers about each other. It returns what they may know of this one. */
    presence?(c: C): Awaitable<Info>;
    /** Gives a new subscriber its `data`. Every event that may not be in that yet follows. */
    load?(c: C): Awaitable<Data>;
    /** Guards this folder and everything below it. Only `true` lets a connection in. */
    authorize?(c: C): Awaitable<boolean>;
    /** Awaited before a subscription is confirmed. If it throws, the subscription fails. */
    onSubscribe?(c: C): unknown;
    /** Runs once for each `onSubscribe`, however the subscription ended. */
    onUnsubscribe?(c: C): unknown;
    /** Timers that each topic of this folder runs while it has subscribers. */
    timers?: Record<string, {
        every: number;
        run(topic: T): unknown;
    }>;
    /** Listeners to application events, for each topic of this folder that has subscribers. */
    on?: {
        [Name in keyof AppEvents]?: (topic: T, event: AppEvents[Name]) => unknown;
    };
}
/** A topic as the runtime sees it. */
export type AnyTopicOptions = TopicBehaviour<Topic, Context, unknown> & {
    params?: StandardSchemaV1;
    events?: EventSchemas;
    state?: StandardSchemaV1;
};
/** The default export of a `_topic.ts`. */
export interface AnyTopicDefinition {
    readonly kind: "topic";
    readonly options: AnyTopicOptions;
    readonly entry?: TableEntry;
}
/** A topic's definition, with what is known of its params, events and members. */
export interface TopicDefinition<Params, Events, Delivered, Info, Data = unknown, State = undefined> extends AnyTopicDefinition {
    /** Defines an action whose `c.params` and `c.topic` have this topic's types. */
    action<Result, Input extends OptionalSchema = undefined, Own extends OptionalSchema = undefined, Output extends OptionalSchema = undefined>(options: ActionOptions<Input, Own, Context<OutputOf<Input, unknown>, Params & OutputOf<Own, unknown>, Topic<Events, Params, Info, StateOf<State>>>, Result, Output>): ActionDefinition<InputOf<Input, unknown>, Replied<Result, Output>>;
    /** Carries types. It has no value. */
    readonly "~types"?: {
        topic: Topic<Events, Params, Info, StateOf<State>>;
        published: Events;
        events: Delivered;
        info: Info;
        data: Data;
        direct: DirectEvents;
        /** What `state.set` takes, and what it stores. */
        given: InputOf<State, never>;
        value: OutputOf<State, never>;
    };
}
/** Route files by their path below `topics/`, as `scanTopics` gives them. */
export type Routes = Readonly<Record<string, ActionDefinition | AnyTopicDefinition | Middleware | readonly Middleware[]>>;
/** Makes a folder a topic that clients can subscribe to. Export it from `_topic.ts`. */
export declare function defineTopic<Params extends OptionalSchema = undefined, Events extends EventSchemas = undefined, Info = undefined, Data = undefined, State extends OptionalSchema = undefined>(options?: {
    /** Validates the params in the topic's name. It must be synchronous. */
    params?: Params;
    /** The events that may be published, by name. Without it, any may be. */
    events?: Events;
    /** Gives the topic a map that subscribers have a copy of. It is the schema of each value. */
    state?: State;
} & TopicBehaviour<HookTopic<Params, Events, State>, Context<unknown, OutputOf<Params, RawParams>, HookTopic<Params, Events, State>>, Info, Data>): TopicDefinition<OutputOf<Params, RawParams>, Published<Events>, Received<Events>, Info, Data, State>;
/** Defines a message route. Export it from any file under `topics/`. */
export declare function defineAction<Result, Input extends OptionalSchema = undefined, Params extends OptionalSchema = undefined, Output extends OptionalSchema = undefined>(options: ActionOptions<Input, Params, Context<OutputOf<Input, unknown>, OutputOf<Params, RawParams>>, Result, Output>): ActionDefinition<InputOf<Input, unknown>, Replied<Result, Output>>;
/** Gives a middleware its types. Export one, or an array of them, from `_middleware.ts`. */
export declare function defineMiddleware(middleware: Middleware): Middleware;
export declare function defineMiddleware(middleware: readonly Middleware[]): readonly Middleware[];
