import type { Awaitable } from "../base/awaitable.ts";
import type { Timers } from "./timers.ts";
/** Who a connection belongs to. Add the application's own fields by declaration merging. */
export interface User {
    id: string;
    roles: string[];
}
/** The application's state for one connection. Give keys their types by declaration merging. */
export interface ConnectionData {
    [key: string]: unknown;
}
/**
 * The events that are sent to connections directly, by name, each with the type of its message.
 * Declare them by declaration merging. Until then, any name and any message will do.
 */
export interface DirectEvents {
}
/** A direct event's name and message, and then `Rest`. */
export type DirectEvent<Rest extends unknown[] = [], Events = DirectEvents> = [keyof Events] extends [
    never
] ? [event: string, msg?: unknown, ...Rest] : {
    [Name in keyof Events]: undefined extends Events[Name] ? [event: Name, msg?: Events[Name], ...Rest] : [event: Name, msg: Events[Name], ...Rest];
}[keyof Events];
/** Members that plugins add to connections. */
export interface ConnectionMembers {
}
/** It is `closing` while the last packets of a client that has left are handled. */
export type ConnectionStatus = "connecting" | "open" | "closing" | "closed";
/** What can be known of a connection from any node. */
export interface ConnectionInfo {
    readonly id: string;
    readonly user: User | undefined;
    readonly ip: string;
    /** The URL path that it came in by. */
    readonly path: string;
    /** The names of the topics that it is subscribed to. */
    readonly topics: readonly string[];
}
/** One client's socket. */
export interface Connection extends ConnectionInfo, ConnectionMembers {
    readonly query: URLSearchParams;
    /** The upgrade request's headers. */
    readonly headers: Headers;
    readonly data: ConnectionData;
    readonly status: ConnectionStatus;
    /** Timers that end with the connection. */
    readonly timers: Timers<Connection>;
    /** Sends an event to this connection alone. */
    send(...event: DirectEvent): void;
    /** Sends what is still waiting, then closes. The default, 4403, tells the client to stay away. */
    close(code?: number, reason?: string): void;
    /**
     * Says who this is, and asks its subscriptions' guards again. It can be repeated, but never for
     * another user. An option that a repeat leaves out stays as it was.
     */
    authenticate(user: User, options?: SignInOptions): Promise<void>;
}
/** How long a sign-in holds. */
export interface SignInOptions {
    /** When the connection closes with 4401, in milliseconds since 1970. */
    expiresAt?: number;
    /** Plain data, such as a session's id, that the `onRecheck` hooks are shown at least once a minute. */
    credential?: unknown;
}
/** A connection, or its id. */
export type ConnectionRef = string | {
    readonly id: string;
};
/** One connection, or several. */
export type Audience = ConnectionRef | Iterable<ConnectionRef>;
/** Picks connections. All the keys given must match. */
export interface ConnectionFilter {
    readonly id?: string;
    /** A user's id. */
    readonly user?: string;
    /** A role, or a list of which the user must have any one. */
    readonly role?: string | readonly string[];
    /** A topic's name. */
    readonly topic?: string;
    /** The URL path that it came in by. */
    readonly path?: string;
    readonly ip?: string;
    readonly authenticated?: boolean;
}
/** The connections that match a filter, on every node. */
export interface ConnectionSet {
    send(...event: DirectEvent<[options?: {
        except?: Audience;
    }]>): Promise<void>;
    list(): Promise<ConnectionInfo[]>;
    count(): Promise<number>;
    /** Takes them out of a topic, as `topic.unsubscribe` does. */
    unsubscribe(topic: string): Promise<void>;
    /** The default code, 4403, tells clients to stay away. */
    close(code?: number, reason?: string): Promise<void>;
}
/** Awaited before the welcome. To refuse, throw a `RouteError` or return `false`. */
export type ConnectHook = (connection: Connection) => unknown;
/**
 * Says whether a credential still holds. `false` closes the connection with 4401, and an object signs
 * it in anew. A hook that fails closes nothing.
 */
export type RecheckHook = (connection: Connection, credential: unknown) => Awaitable<boolean | void | (SignInOptions & {
    user: User;
})>;
