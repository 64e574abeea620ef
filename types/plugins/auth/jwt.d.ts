import { type JWTPayload } from "jose";
import { type User } from "../../portable.ts";
import type { AuthProvider } from "./provider.ts";
export interface JwtOptions {
    /** A shared secret of at least 32 random bytes. */
    secret?: string | Uint8Array;
    /** The URL where the issuer publishes its keys. Use this or `secret`. */
    jwksUrl?: string | URL;
    /** The algorithms to accept. By default HS256 for `secret`, any public-key one for `jwksUrl`. */
    algorithms?: readonly string[];
    /** What a token's `iss` must be. */
    issuer?: string | string[];
    /**
     * What a token's `aud` must be. If unset, a token that names an audience is refused. Required
     * with `jwksUrl`: if the issuer's tokens have no `aud`, pass `false` and set `issuer`.
     */
    audience?: string | string[] | false;
    /** How far the issuer's clock may be ahead of this server's. A minute by default. */
    clockSkewMs?: number;
    /** The claim that holds the roles, as an array or space-separated. May be a path, like `a.b`. */
    rolesClaim?: string;
    /** Returns the user's fields other than `id` and `roles`. */
    user?(claims: JWTPayload): Omit<User, "id" | "roles"> | Promise<Omit<User, "id" | "roles">>;
}
/** Accepts a JSON Web Token. Its `sub` is the user's id, and its `exp` ends the connection. */
export declare function jwt(options: JwtOptions): AuthProvider;
