import type { App } from "./app.ts";
import type { Connection, User } from "./connection.ts";
import type { RawParams, Topic } from "./topic.ts";
/** Members that plugins add to `c`. */
export interface ContextMembers {
}
/** The `c` that is passed to a handler, middleware or topic hook. */
export interface Context<Msg = unknown, Params = RawParams, T = Topic | undefined> extends ContextMembers {
    /** The packet's message. Middleware sees it before validation, and may replace it. */
    msg: Msg;
    params: Params;
    /** The packet's keys other than `route`, `msg`, `id` and `key`. */
    readonly meta: Record<string, unknown>;
    /** The packet's route, in canonical form. */
    readonly route: string;
    /** The pattern that the route matched, such as `/room/:roomId/join`. Undefined if none did. */
    readonly pattern: string | undefined;
    /** The route's name in `routes.yaml`. In a topic hook, it is the topic's name in that file. */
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
 * Wraps the handling of a packet. Call `next` to continue. A returned value replaces the reply;
 * otherwise the outcome of `next` is used. Doing neither refuses the packet with `forbidden`.
 */
export type Middleware = (c: Context, next: () => Promise<unknown>) => unknown;
/**
 * Middleware that checks only the user, such as `requireUser` and `requireRole`. Like a guard, it
 * also runs without a packet: when the server subscribes a connection, and at each recheck.
 */
export interface UserRule extends Middleware {
    /** Throws a `RouteError` to deny access. `user` is undefined for a guest. */
    checkUser(user: User | undefined): void;
}
