import type { Plugin } from "./app.ts";
import type { Connection, ConnectionFilter, User } from "./connection.ts";
import type { Middleware } from "./context.ts";
import type { ErrorBody } from "./protocol.ts";
import type { RouteInfo } from "./route-info.ts";
import type { EndReason, Topic } from "./topic.ts";
export interface ErrorPlace {
    /** Such as `handler`, `timer`, `listener`, `http` or the name of a hook. */
    readonly source: string;
    readonly connection?: Connection;
    readonly route?: string;
    readonly topic?: string;
}
/** The events that the runtime emits. Listeners get only the events of their own node. */
export interface LifecycleEvents {
    "server.started": {
        url: string;
    };
    /** The routes of a running server changed. */
    "server.reloaded": {
        routes: RouteInfo[];
    };
    "server.stopped": Record<never, never>;
    "plugin.registered": {
        plugin: Plugin;
    };
    "middleware.registered": {
        middleware: Middleware;
    };
    /** The connection ended before its welcome. `status` is set if the HTTP upgrade was refused. */
    "connection.rejected": {
        ip: string;
        path: string;
        reason: string;
        status?: number;
    };
    "connection.added": {
        connection: Connection;
    };
    "connection.opened": {
        connection: Connection;
    };
    "connection.authenticated": {
        connection: Connection;
        user: User;
    };
    "connection.subscribed": {
        connection: Connection;
        topic: Topic;
    };
    "connection.unsubscribed": {
        connection: Connection;
        topic: Topic;
        reason: EndReason;
    };
    "connection.closed": {
        connection: Connection;
        code: number;
        reason: string;
    };
    "connection.removed": {
        connection: Connection;
    };
    "topic.opened": {
        topic: Topic;
    };
    "topic.closed": {
        topic: Topic;
    };
    "message.received": {
        connection: Connection;
        route: string;
        msg: unknown;
    };
    /** A packet was answered with a reply or an error. `route` is undefined if it was unreadable. */
    "message.answered": {
        connection: Connection;
        route: string | undefined;
        msg?: unknown;
        error?: ErrorBody;
    };
    /** Emitted once per publish (`topic`) or send (`connection` or `filter`), not per recipient. */
    "message.sent": {
        event: string;
        msg: unknown;
        topic?: string;
        connection?: Connection;
        filter?: ConnectionFilter;
    };
    "error": ErrorPlace & {
        error: unknown;
    };
}
/** Every event that can be listened to. Add the application's own by declaration merging. */
export interface AppEvents extends LifecycleEvents {
}
