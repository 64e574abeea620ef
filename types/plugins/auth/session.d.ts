import { type User } from "../../portable.ts";
import type { AuthProvider, Credentials, Identity } from "./provider.ts";
export type Found = User | Identity | null | undefined;
export interface SessionOptions {
    /** The name of the web application's session cookie. */
    cookie: string;
    /** Finds a session's user. By default, reads the key `session:<id>` from `app.store`. */
    load?(id: string, credentials: Credentials): Found | Promise<Found>;
    /** If a session has no user, admits the client as a guest instead of refusing it. */
    guests?: boolean;
}
/** Accepts the web application's own cookie session. */
export declare function session(options: SessionOptions): AuthProvider;
