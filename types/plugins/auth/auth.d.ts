import { type Plugin, type User } from "../../portable.ts";
import type { AuthProvider } from "./provider.ts";
export interface AuthOptions {
    /** Tried in order, until one accepts or refuses. */
    providers: readonly AuthProvider[];
    /** Without it, a client that shows no credentials is a guest. */
    required?: boolean;
    /** With `required`, how long a client has to send `/$auth`. 10 s by default. */
    graceMs?: number;
    /** The cookie that may hold a token. `access_token` by default. */
    cookie?: string;
    /** What the reply to `/$auth` says of the user. By default, only the id. */
    expose?(user: User): unknown;
}
/** Tells who each connection is, and closes those whose credentials are bad or have run out. */
export declare function auth(options: AuthOptions): Plugin;
