import type { App } from "./app.ts";
import type { Connection, User } from "./connection.ts";
import type { RawParams, Topic } from "./topic.ts";
/** Members that plugins add to `c`. */
export interface ContextMembers {
}
/** What a handler, middleware or topic hook gets. */
export interface Context<Msg = unknown, Params = RawParams, T = Topic | undefined> extends ContextMembers {
    /** The packet's message. Middleware sees it before validation, and may replace it. */
    msg: Msg;
    params: Params;
    /** The packet's keys other than `route`, `msg`, `id` and `key`. */
    readonly meta: Record<string, unknown>;
    /** The packet's route, in its one canonical spelling. */
    readonly route: string;
    /** What the route matched, such as `/room/:roomId/join`. Absent if it matched nothing. */
    readonly pattern: string | undefined;
    /** The name that `routes.yaml` gives the route, or in a hook the topic. */
    readonly routeName: string | undefined;
    readonly connection: Connection;
    readonly user: User | undefined;
    /** The nearest topic that encloses the route. */
    readonly topic: T;
    readonly app: App;
    /** Aborts when the packet is cancelled or times out, or the connection closes. */
    readonly signal: AbortSignal;
}
/**
 * Wraps the handling of a packet. Call `next` to go on. A returned value replaces the reply; without
 * one, the outcome of `next` stands. With neither, the packet is refused with `forbidden`.
 */
export type Middleware = (c: Context, next: () => Promise<unknown>) => unknown;
/**
 * Middleware that judges the user alone, as `requireUser` and `requireRole` do. Like a guard, it is
 * also asked where there is no packet: when the server subscribes a connection, and at each recheck.
 */
export interface UserRule extends Middleware {
    /** Throws a `RouteError` unless the user, or a guest, may pass. */
    checkUser(user: User | undefined): void;
}
