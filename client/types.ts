/** The `Routes` type of an untyped client, which accepts any route and message. */
export type Untyped = { readonly "~untyped": true };

type Segment<Name> = Name extends `[...${infer Rest}]` ? `*${Rest}`
  : Name extends `[${infer Param}]` ? `:${Param}`
  : Name;

type Pattern<Path> = Path extends `${infer Head}/${infer Tail}`
  ? `/${Segment<Head> & string}${Pattern<Tail>}`
  : Path extends "_topic" ? ""
  : `/${Segment<Path> & string}`;

type PathOf<File> = File extends `${infer Path}#${string}` ? Path
  : File extends `${infer Path}.${"ts" | "js"}` ? Path
  : File;

type RouteOf<File> = Pattern<PathOf<File>> extends infer Route extends string
  ? Route extends "" ? "/" : Route
  : never;

/** Maps each route to the types of its definition, for one `Kind`: action or topic. */
type Table<Routes, Kind> = {
  [File in keyof Routes as Routes[File] extends { kind: Kind } ? RouteOf<File> : never]:
    Routes[File] extends { "~types"?: infer Types } ? NonNullable<Types> : never;
};

export type Lookup<Routes, Kind, Route, Key, Otherwise> = Routes extends Untyped ? Otherwise
  : Table<Routes, Kind>[Route & keyof Table<Routes, Kind>] extends infer Types
    ? Types[Key & keyof Types]
  : never;

/** Marks the routes of a client that connected with `bytes: true`. */
export type WithBytes = { readonly "~bytes": true };

/** The server refuses to send these types, because JSON would lose their contents. */
type Unsendable =
  | ReadonlyMap<unknown, unknown>
  | ReadonlySet<unknown>
  | Blob
  | ArrayBuffer
  | ArrayBufferView
  | RegExp;
type Dropped = symbol | ((...args: never[]) => unknown);

/** The type that a value has after a round trip through JSON. */
export type Sent<T, Routes> = unknown extends T ? unknown
  : T extends Uint8Array ? Routes extends WithBytes ? Uint8Array : { $binary: string }
  : T extends { toJSON(): infer Plain } ? Plain
  : T extends Unsendable ? never
  : T extends Dropped ? undefined
  : T extends readonly unknown[] ? {
      [Key in keyof T]: number extends T["length"] ? Item<Sent<T[Key], Routes>>
        : Sent<T[Key], Routes>;
    }
  : T extends string | number | boolean ? T
  : T extends object ? { [Key in keyof T]: Sent<T[Key], Routes> }
  : T;

type Item<T> = T extends undefined ? null : T;

export type Result<Routes, Route> = Awaited<Lookup<Routes, "action", Route, "result", unknown>>;
type ActionRoute<Routes> = keyof Table<Routes, "action"> & string;
type Streams<Routes> = {
  [Route in ActionRoute<Routes>]: [Result<Routes, Route>] extends [never] ? never
    : Result<Routes, Route> extends AsyncIterable<unknown> ? Route
    : never;
}[ActionRoute<Routes>];

export type CallRoute<Routes> = Routes extends Untyped ? string
  : Exclude<ActionRoute<Routes>, Streams<Routes>>;
export type StreamRoute<Routes> = Routes extends Untyped ? string : Streams<Routes>;
export type TopicRoute<Routes> = Routes extends Untyped ? string
  : keyof Table<Routes, "topic"> & string;

export type Reply<Routes, Route> = Sent<Result<Routes, Route>, Routes>;
export type Chunk<Routes, Route> = Result<Routes, Route> extends AsyncIterable<infer Value>
  ? Sent<Value, Routes>
  : unknown;
export type StreamReply<Routes, Route> = Result<Routes, Route> extends
  AsyncIterable<unknown, infer Value> ? Sent<Value, Routes>
  : unknown;
export type Events<Routes, Route> =
  Lookup<Routes, "topic", Route, "events", Record<string, unknown>> extends infer Each
    ? { [Name in keyof Each]: Sent<Each[Name], Routes> }
    : never;
export type Published<Routes, Route> = Lookup<
  Routes,
  "topic",
  Route,
  "published",
  Record<string, unknown>
>;
export type Info<Routes, Route> = Sent<Lookup<Routes, "topic", Route, "info", unknown>, Routes>;
export type Data<Routes, Route> = Sent<Lookup<Routes, "topic", Route, "data", unknown>, Routes>;
export type Value<Routes, Route> = Sent<Lookup<Routes, "topic", Route, "value", unknown>, Routes>;
export type Given<Routes, Route> = Lookup<Routes, "topic", Route, "given", unknown>;

/** The file that `--types` writes lists direct events under `~direct`, not on each route. */
type Declared<Routes> = Routes extends { "~direct": infer Events } ? Events
  : (Table<Routes, "action"> & Table<Routes, "topic">) extends infer All ? {
      [Route in keyof All]: All[Route] extends { direct: infer Events } ? Events : never;
    }[keyof All]
  : never;

/** The events that the application has declared for sending straight to a connection. */
export type Direct<Routes> = [Declared<Routes>] extends [never] ? Record<never, never>
  : Declared<Routes> extends infer Each ? { [Name in keyof Each]: Sent<Each[Name], Routes> }
  : never;

/**
 * `string`, or `never` if direct events are declared. It must also accept any name for a generic
 * `Routes`. TypeScript then checks a conditional type's branches but skips `any`: see `Declares`.
 */
export type AnyEventOf<Routes> = [Declares<Routes>] extends [never] ? string : never;
// deno-lint-ignore no-explicit-any
type Declares<Routes> = [keyof Direct<Routes>] extends [never] ? never : any;

export type Params = Readonly<Record<string, string | number>>;

export type ParamNames<Route> = Route extends `${string}/${":" | "*"}${infer Tail}`
  ? Tail extends `${infer Name}/${infer Rest}` ? Name | ParamNames<`/${Rest}`> : Tail
  : never;

/** The `options` argument. It is required, and needs `params`, if the route has parameters. */
export type WithParams<Routes, Route, Options> = Routes extends Untyped
  ? [options?: Options & { params?: Params }]
  : [ParamNames<Route>] extends [never] ? [options?: Options]
  : [options: Options & { params: Record<ParamNames<Route>, string | number> }];

type Input<Routes, Route> = Lookup<Routes, "action", Route, "input", unknown>;

/** The message and options arguments. Each is optional if the route does not need it. */
export type Arguments<Routes, Route, Options> = WithParams<Routes, Route, Options> extends
  infer Rest extends unknown[]
  ? [undefined, []] extends [Input<Routes, Route>, Rest]
    ? [msg?: Input<Routes, Route>, options?: Rest[0]]
  : [msg: Input<Routes, Route>, ...Rest]
  : never;
