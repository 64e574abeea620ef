import { type JWTPayload } from "jose";
import { type User } from "../../portable.ts";
import type { AuthProvider } from "./provider.ts";
export interface JwtOptions {
    /** A shared secret of at least 32 random bytes. */
    secret?: string | Uint8Array;
    /** Instead of a secret, where the issuer publishes its keys. */
    jwksUrl?: string | URL;
    /** The only ones accepted. By default HS256 for a secret, and any public-key one for `jwksUrl`. */
    algorithms?: readonly string[];
    /** What a token's `iss` must be. */
    issuer?: string | string[];
    /**
     * What a token's `aud` must be. Without it, a token that names an audience is refused. `jwksUrl`
     * needs it. If the issuer's tokens name none, give `false`, and an `issuer`.
     */
    audience?: string | string[] | false;
    /** How far the issuer's clock may be ahead of this server's. A minute by default. */
    clockSkewMs?: number;
    /** The claim with the roles, as a list or with spaces between. It may be a path, `a.b`. */
    rolesClaim?: string;
    /** Gives the user's other fields. */
    user?(claims: JWTPayload): Omit<User, "id" | "roles"> | Promise<Omit<User, "id" | "roles">>;
}
/** Accepts a JSON Web Token. Its `sub` is the user's id, and its `exp` ends the connection. */
export declare function jwt(options: JwtOptions): AuthProvider;
