import type { App, Connection, Middleware, User } from "../../portable.ts";
/** What a client has shown. */
export interface Credentials {
    /** From a `/$auth` packet, a subprotocol, `?access_token=`, a bearer Authorization header, or the cookie. */
    readonly token: string | undefined;
    readonly cookies: Readonly<Record<string, string>>;
    readonly connection: Connection;
    readonly app: App;
}
/** Who a client is. */
export interface Identity {
    readonly user: User;
    /**
     * When the connection is closed unless it has refreshed, in milliseconds since 1970.
     * Without it, the provider is asked again at least once a minute.
     */
    readonly expiresAt?: number;
}
/** One way to tell who a client is. */
export interface AuthProvider {
    /**
     * Accepts with an identity, or passes to the next provider with `undefined`. To refuse, it gives
     * `false`, or throws a `RouteError` with the code `unauthenticated` and its own message.
     */
    authenticate(credentials: Credentials): Promise<Identity | false | undefined> | Identity | false | undefined;
    /** Its credentials can be withdrawn before they expire, so it is always asked again. */
    readonly revocable?: boolean;
    /** It makes sense only where guests are kept out, so it implies `auth`'s `required`. */
    readonly required?: boolean;
    /** Runs around every packet. */
    readonly middleware?: Middleware;
}
