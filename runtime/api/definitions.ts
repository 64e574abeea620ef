import type { StandardSchemaV1 } from "@standard-schema/spec";
import type { Awaitable } from "../base/awaitable.ts";
import type { DirectEvents } from "./connection.ts";
import type { Context, Middleware } from "./context.ts";
import type { AppEvents } from "./events.ts";
import type { TopicState } from "./state.ts";
import type { AnyEvents, RawParams, Topic } from "./topic.ts";

export type OptionalSchema = StandardSchemaV1 | undefined;
export type EventSchemas = Record<string, StandardSchemaV1> | undefined;
export type InputOf<S, Otherwise> = S extends StandardSchemaV1 ? StandardSchemaV1.InferInput<S>
  : Otherwise;
export type OutputOf<S, Otherwise> = S extends StandardSchemaV1 ? StandardSchemaV1.InferOutput<S>
  : Otherwise;
export type Published<E> = E extends undefined ? AnyEvents
  : { [K in keyof E]: InputOf<E[K], never> };
export type Received<E> = E extends undefined ? AnyEvents
  : { [K in keyof E]: OutputOf<E[K], never> };
export type StateOf<S> = TopicState<InputOf<S, unknown>, Stored<OutputOf<S, unknown>>>;
/** The type of a value after a round trip through JSON storage. */
export type Stored<T> = unknown extends T ? unknown
  : T extends Uint8Array | string | number | boolean ? T
  : T extends { toJSON(): infer Plain } ? Plain
  : T extends object ? { [Key in keyof T]: Stored<T[Key]> }
  : T;
/** The reply type that a client sees. For a stream, `output` applies only to the return value. */
export type Replied<Result, Output> = Output extends StandardSchemaV1
  ? [Awaited<Result>] extends [never] ? OutputOf<Output, never>
  : Awaited<Result> extends AsyncIterable<infer Chunk>
    ? AsyncIterable<Chunk, OutputOf<Output, never>>
  : OutputOf<Output, never>
  : Result;
export type HookTopic<Params, Events, State> = Topic<
  Published<Events>,
  OutputOf<Params, RawParams>,
  unknown,
  StateOf<State>
>;

export interface ActionOptions<Input, Params, C, Result, Output = OptionalSchema> {
  /** Validates `c.msg`, after all middleware has run. */
  input?: Input;
  /** Validates the reply. The client gets the schema's output, or an `internal` error. */
  output?: Output;
  /** Validates `c.params`. The schema must be synchronous. */
  params?: Params;
  /** Middleware for this action alone. It runs inside the folders' middleware and guards. */
  middleware?: Middleware | readonly Middleware[];
  /** Lets the connection's next packet start before this one has finished. */
  concurrent?: boolean;
  /** Lets the action's stream survive a disconnect, if the client calls with `retry` or `key`. */
  resumable?: boolean;
  /** Returns the reply. An async generator streams it. */
  handle(c: C): Result;
}

export type AnyActionOptions = ActionOptions<OptionalSchema, OptionalSchema, Context, unknown>;

/** A route's entry in `routes.yaml`, without its pattern. */
export interface TableEntry {
  readonly name: string;
  /** The file and line of the entry. */
  readonly place: string;
  /** The path of the route's module, relative to the application's folder. */
  readonly module: string;
  /** Regular expressions by param name. Each must match the param's whole path segment. */
  readonly requirements: Readonly<Record<string, string>>;
}

/** The default export of a route file. */
export interface ActionDefinition<Input = unknown, Result = unknown> {
  readonly kind: "action";
  readonly options: AnyActionOptions;
  readonly entry?: TableEntry;
  /** Set if the action was defined with a topic's `action` method. */
  readonly topic?: AnyTopicDefinition;
  /** Exists only for type inference, and is never set at run time. */
  readonly "~types"?: { input: Input; result: Result; direct: DirectEvents };
}

/** The options of `defineTopic`, other than its schemas. */
export interface TopicBehaviour<T, C, Info, Data = unknown> {
  /** Keeps the last `size` events, for at most `ttl` ms, to replay to reconnecting subscribers. */
  history?: { size: number; ttl?: number };
  /** Turns presence on. Returns the info that other subscribers see about this subscriber. */
  presence?(c: C): Awaitable<Info>;
  /** Returns a new subscriber's initial `data`. Any event that the data may lack is sent next. */
  load?(c: C): Awaitable<Data>;
  /** Guards this folder and everything below it. Only `true` lets a connection in. */
  authorize?(c: C): Awaitable<boolean>;
  /** Awaited before a subscription is confirmed. If it throws, the subscription fails. */
  onSubscribe?(c: C): unknown;
  /** Runs once for each `onSubscribe`, however the subscription ended. */
  onUnsubscribe?(c: C): unknown;
  /** Timers that each topic of this folder runs while it has subscribers. */
  timers?: Record<string, { every: number; run(topic: T): unknown }>;
  /** Listeners to application events, for each topic of this folder that has subscribers. */
  on?: { [Name in keyof AppEvents]?: (topic: T, event: AppEvents[Name]) => unknown };
}

export type AnyTopicOptions =
  & TopicBehaviour<Topic, Context, unknown>
  & { params?: StandardSchemaV1; events?: EventSchemas; state?: StandardSchemaV1 };

/** The default export of a `_topic.ts`. */
export interface AnyTopicDefinition {
  readonly kind: "topic";
  readonly options: AnyTopicOptions;
  readonly entry?: TableEntry;
}

/** A topic's definition, typed with its params, events and presence info. */
export interface TopicDefinition<
  Params,
  Events,
  Delivered,
  Info,
  Data = unknown,
  State = undefined,
> extends AnyTopicDefinition {
  /** Defines an action whose `c.params` and `c.topic` have this topic's types. */
  action<
    Result,
    Input extends OptionalSchema = undefined,
    Own extends OptionalSchema = undefined,
    Output extends OptionalSchema = undefined,
  >(
    options: ActionOptions<
      Input,
      Own,
      Context<
        OutputOf<Input, unknown>,
        Params & OutputOf<Own, unknown>,
        Topic<Events, Params, Info, StateOf<State>>
      >,
      Result,
      Output
    >,
  ): ActionDefinition<InputOf<Input, unknown>, Replied<Result, Output>>;
  /** Exists only for type inference, and is never set at run time. */
  readonly "~types"?: {
    topic: Topic<Events, Params, Info, StateOf<State>>;
    published: Events;
    events: Delivered;
    info: Info;
    data: Data;
    direct: DirectEvents;
    /** `given` is the type that `state.set` accepts, and `value` is the type that it stores. */
    given: InputOf<State, never>;
    value: OutputOf<State, never>;
  };
}

/** Route files, keyed by their path below `topics/`, as `scanTopics` returns them. */
export type Routes = Readonly<
  Record<string, ActionDefinition | AnyTopicDefinition | Middleware | readonly Middleware[]>
>;

/** Makes a folder a topic that clients can subscribe to. Export it from `_topic.ts`. */
export function defineTopic<
  Params extends OptionalSchema = undefined,
  Events extends EventSchemas = undefined,
  Info = undefined,
  Data = undefined,
  State extends OptionalSchema = undefined,
>(
  options:
    & {
      /** Validates the params in the topic's name. The schema must be synchronous. */
      params?: Params;
      /** A schema for each event that may be published. If omitted, any event is allowed. */
      events?: Events;
      /** Adds a key-value map that is synced to subscribers. This schema validates each value. */
      state?: State;
    }
    & TopicBehaviour<
      HookTopic<Params, Events, State>,
      Context<unknown, OutputOf<Params, RawParams>, HookTopic<Params, Events, State>>,
      Info,
      Data
    > = {},
): TopicDefinition<
  OutputOf<Params, RawParams>,
  Published<Events>,
  Received<Events>,
  Info,
  Data,
  State
> {
  const topic: ReturnType<typeof defineTopic<Params, Events, Info, Data, State>> = {
    kind: "topic",
    options: options as unknown as AnyTopicOptions,
    action: (action) => ({ kind: "action", options: action as unknown as AnyActionOptions, topic }),
  };
  return topic;
}

/** Defines a message route. Export it from any file under `topics/`. */
export function defineAction<
  Result,
  Input extends OptionalSchema = undefined,
  Params extends OptionalSchema = undefined,
  Output extends OptionalSchema = undefined,
>(
  options: ActionOptions<
    Input,
    Params,
    Context<OutputOf<Input, unknown>, OutputOf<Params, RawParams>>,
    Result,
    Output
  >,
): ActionDefinition<InputOf<Input, unknown>, Replied<Result, Output>> {
  return { kind: "action", options: options as unknown as AnyActionOptions };
}

/** Type-checks middleware. Export one function, or an array of them, from `_middleware.ts`. */
export function defineMiddleware(middleware: Middleware): Middleware;
export function defineMiddleware(middleware: readonly Middleware[]): readonly Middleware[];
export function defineMiddleware(
  middleware: Middleware | readonly Middleware[],
): Middleware | readonly Middleware[] {
  return middleware;
}
