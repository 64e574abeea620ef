import { type Plugin, type User } from "../../portable.ts";
import type { AuthProvider } from "./provider.ts";
export interface AuthOptions {
    /** Tried in order, until one accepts or refuses the credentials. */
    providers: readonly AuthProvider[];
    /** Keeps guests out. By default, a client without credentials connects as a guest. */
    required?: boolean;
    /** With `required`, how long a client has to send `/$auth`. 10 s by default. */
    graceMs?: number;
    /** The cookie that may hold a token. `access_token` by default. */
    cookie?: string;
    /** Returns the user data to put in the reply to `/$auth`. By default, only the id. */
    expose?(user: User): unknown;
}
/** Authenticates each connection, and closes those whose credentials are invalid or expire. */
export declare function auth(options: AuthOptions): Plugin;
