import type { App, Connection, Middleware, User } from "../../portable.ts";
/** The credentials that a client has presented. */
export interface Credentials {
    /** From `/$auth`, a subprotocol, `?access_token=`, a bearer header, or the token cookie. */
    readonly token: string | undefined;
    readonly cookies: Readonly<Record<string, string>>;
    readonly connection: Connection;
    readonly app: App;
}
/** The result of a successful authentication. */
export interface Identity {
    readonly user: User;
    /**
     * When the connection is closed unless it has refreshed its credentials, in ms since 1970. If
     * unset, the provider is asked again at least once a minute.
     */
    readonly expiresAt?: number;
}
/** One method of authentication, such as JWTs or a session cookie. */
export interface AuthProvider {
    /**
     * Returns an identity to accept, or `undefined` to defer to the next provider. To refuse, returns
     * `false`, or throws a `RouteError` with the code `unauthenticated` and its own message.
     */
    authenticate(credentials: Credentials): Promise<Identity | false | undefined> | Identity | false | undefined;
    /** Set if credentials can be revoked before they expire, so that they are always rechecked. */
    readonly revocable?: boolean;
    /** Set if the provider only makes sense without guests. Implies `auth`'s `required` option. */
    readonly required?: boolean;
    /** Runs around every packet. */
    readonly middleware?: Middleware;
}
