import { createRemoteJWKSet, errors, type JWTPayload, jwtVerify, type JWTVerifyGetKey } from "jose";
import { RouteError, type User } from "../../portable.ts";
import { checkOptions, setupError } from "../options.ts";
import type { AuthProvider } from "./provider.ts";

export interface JwtOptions {
  /** A shared secret. Use at least 32 random bytes. */
  secret?: string | Uint8Array;
  /** Instead of a secret, where the issuer publishes its keys. */
  jwksUrl?: string | URL;
  /** The only ones accepted. By default HS256 for a secret, and RS256 and ES256 for `jwksUrl`. */
  algorithms?: readonly string[];
  issuer?: string | string[];
  audience?: string | string[];
  /** The claim with the roles, as a list or with spaces between. It may be a path, `a.b`. */
  rolesClaim?: string;
  /** Gives the user's other fields. */
  user?(claims: JWTPayload): Omit<User, "id" | "roles"> | Promise<Omit<User, "id" | "roles">>;
}

const OPTIONS = ["secret", "jwksUrl", "algorithms", "issuer", "audience", "rolesClaim", "user"];
/** The header is parsed before the signature is checked. This leaves room for a certificate chain. */
const LONGEST_HEADER = 12 * 1024;

/** Accepts a JSON Web Token. Its `sub` is the user's id, and its `exp` ends the connection. */
export function jwt(options: JwtOptions): AuthProvider {
  checkOptions("jwt", options, OPTIONS);
  const { secret, jwksUrl, issuer, audience, rolesClaim = "roles" } = options ?? {};
  if (!secret?.length === !jwksUrl) throw setupError("jwt needs either a secret or a jwksUrl.");
  const algorithms = [...options.algorithms ?? (jwksUrl ? ["RS256", "ES256"] : ["HS256"])];
  const fitting = jwksUrl ? /^([REP]S\d+|EdDSA|Ed25519)$/ : /^HS(256|384|512)$/;
  if (algorithms.length === 0 || !algorithms.every((name) => fitting.test(name))) {
    throw setupError(
      `jwt cannot use the algorithms [${algorithms}] with a ${jwksUrl ? "jwksUrl" : "secret"}.`,
    );
  }
  const bytes = typeof secret === "string" ? new TextEncoder().encode(secret) : secret;
  const key: JWTVerifyGetKey = jwksUrl ? remoteKeys(jwksUrl) : () => bytes!;

  return {
    async authenticate({ token }) {
      if (token?.split(".", 4).length !== 3 || token.indexOf(".") > LONGEST_HEADER) {
        return undefined;
      }
      const claims = await jwtVerify(token, key, { algorithms, issuer, audience })
        .then(({ payload }) => payload, judge);
      if (!claims) return undefined;
      if (typeof claims.sub !== "string" || claims.sub === "") {
        throw new RouteError("unauthenticated", `The token has no "sub" claim.`);
      }
      const user = {
        ...await options.user?.(claims),
        id: claims.sub,
        roles: rolesIn(claims, rolesClaim),
      };
      return { user: user as User, expiresAt: claims.exp && claims.exp * 1000 };
    },
  };
}

function remoteKeys(jwksUrl: string | URL): JWTVerifyGetKey {
  const url = URL.parse(String(jwksUrl));
  if (
    !url || (url.protocol !== "https:" && !/^(localhost|127\.0\.0\.1|\[::1\])$/.test(url.hostname))
  ) {
    throw setupError("jwt needs a jwksUrl that starts with https://.");
  }
  const keys = createRemoteJWKSet(url);
  return (header, token) =>
    keys(header, token).catch((error) => {
      const tokensFault = error instanceof errors.JWKSNoMatchingKey ||
        error instanceof errors.JWKSMultipleMatchingKeys;
      // If the issuer is down, the token may be fine, and its client must keep trying.
      throw tokensFault ? error : new Error(`The keys at ${url.origin} cannot be read: ${error}`);
    });
}

/** A token that is ours but not valid is refused. One that may be another provider's passes. */
function judge(error: unknown): undefined {
  if (error instanceof errors.JWTExpired) {
    throw new RouteError("unauthenticated", "The token has expired.");
  }
  if (error instanceof errors.JWTClaimValidationFailed && !["iss", "aud"].includes(error.claim)) {
    throw new RouteError("unauthenticated", `The token's "${error.claim}" claim is not valid.`);
  }
  if (!(error instanceof errors.JOSEError)) throw error;
}

function rolesIn(claims: JWTPayload, claim: string): string[] {
  // A claim's own name can have dots, as a URL does.
  const value = claims[claim] ??
    claim.split(".").reduce<unknown>((at, key) => Object(at)[key], claims);
  const roles: unknown[] = typeof value === "string" ? value.split(" ") : [value].flat();
  return roles.filter((role) => typeof role === "string" && role !== "") as string[];
}
