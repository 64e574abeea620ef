import { base64url, decodeProtectedHeader, errors, type JWTPayload, jwtVerify } from "jose";
import { type App, checkOptions, RouteError, SetupError, type User } from "../../portable.ts";
import { secretBytes } from "./jwt-secret.ts";
import type { AuthProvider } from "./provider.ts";
import { RemoteKeys } from "./remote-keys.ts";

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

const SECURITY_OPTIONS = ["secret", "jwksUrl", "algorithms", "issuer", "audience", "rolesClaim"];
/** Limits the header, which is parsed before verification. Leaves room for a certificate chain. */
const MAX_HEADER = 12 * 1024;
const WITH_SECRET = ["HS256", "HS384", "HS512"];
const WITH_KEYS = ["RS", "ES", "PS"].flatMap((kind) => [256, 384, 512].map((bits) => kind + bits))
  .concat("EdDSA", "Ed25519");
const MAX_LOGGED = 50;
/** Which provider's key set has each key id, so that other providers do not refetch to find it. */
const KEY_OWNERS = new WeakMap<App, Map<string, RemoteKeys>>();

/** Accepts a JSON Web Token. Its `sub` is the user's id, and its `exp` ends the connection. */
export function jwt(options: JwtOptions): AuthProvider {
  checkOptions("jwt", options, [...SECURITY_OPTIONS, "clockSkewMs", "user"], SECURITY_OPTIONS);
  const { secret, jwksUrl, issuer, audience, clockSkewMs = 60_000, rolesClaim = "roles" } =
    options ?? {};
  if (!secret === !jwksUrl) {
    const hint = jwksUrl ? "It has both." : "It has neither. Is an environment variable missing?";
    throw new SetupError(`jwt needs either a secret or a jwksUrl. ${hint}`);
  }
  if (!(clockSkewMs >= 0)) {
    throw new SetupError("jwt's clockSkewMs must be a number of milliseconds.");
  }
  const fitting = jwksUrl ? WITH_KEYS : WITH_SECRET;
  const algorithms = [...options.algorithms ?? (jwksUrl ? WITH_KEYS : ["HS256"])];
  if (algorithms.length === 0 || !algorithms.every((name) => fitting.includes(name))) {
    throw new SetupError(
      `jwt cannot use the algorithms [${algorithms}] with a ${jwksUrl ? "jwksUrl" : "secret"}.`,
    );
  }
  const bytes = secret ? secretBytes(secret) : undefined;
  const keys = jwksUrl ? new RemoteKeys(jwksUrl) : undefined;
  checkIssuerAndAudience(options);
  const checks = {
    algorithms,
    issuer,
    audience: audience || undefined,
    clockTolerance: clockSkewMs / 1000,
  };
  const logged = new Set<string>();

  function logOnce(app: App, reason: string): void {
    if (logged.size >= MAX_LOGGED || logged.has(reason)) return;
    logged.add(reason);
    app.log.warn("jwt did not accept a token: {reason}", { reason });
  }

  function expired(app: App): RouteError {
    logOnce(app, "it has expired. If new tokens are refused, check the clocks.");
    return new RouteError("unauthenticated", "The token has expired.");
  }

  /** Returns the verified claims, or undefined if the token may be for another provider. */
  async function claimsOf(token: string, app: App): Promise<JWTPayload | undefined> {
    const { header: { alg = "", kid }, issuers } = peek(token);
    if (!fitting.includes(alg)) return undefined;
    if (!algorithms.includes(alg)) return void logOnce(app, `${alg} is not in algorithms.`);
    // Check the issuer first, so that another issuer's token does not trigger a key fetch.
    if (keys && issuer && !issuers.some((iss) => [issuer].flat().includes(iss))) {
      return void logOnce(app, unlisted("iss", issuers[0]));
    }
    try {
      if (!keys) return (await jwtVerify(token, bytes!, checks)).payload;
      const owners = KEY_OWNERS.get(app) ?? new Map<string, RemoteKeys>();
      const isForeign = (owners.get(kid!) ?? keys) !== keys;
      const { payload } = await keys.verify((key) => jwtVerify(token, key, checks), isForeign);
      if (kid) KEY_OWNERS.set(app, owners.set(kid, keys));
      return payload;
    } catch (error) {
      if (error instanceof errors.JWTExpired) throw expired(app);
      if (!(error instanceof errors.JOSEError)) throw error;
      if (!(error instanceof errors.JWTClaimValidationFailed)) {
        return void logOnce(app, `its signature does not fit the ${keys ? "jwksUrl" : "secret"}.`);
      }
      const { claim, payload } = error;
      if (claim === "iss" || claim === "aud") {
        return void logOnce(app, unlisted(claim, payload[claim]));
      }
      const early = "it is not valid yet. Check the clocks, or raise clockSkewMs.";
      logOnce(app, claim === "nbf" ? early : `its "${claim}" is not valid.`);
      throw new RouteError("unauthenticated", `The token's "${claim}" claim is not valid.`);
    }
  }

  return {
    async authenticate({ token: given, app }) {
      // Strip a "Bearer " prefix, since pages often pass a whole Authorization header value.
      const token = given?.trim().replace(/^Bearer +/i, "");
      if (token?.split(".", 4).length !== 3 || token.indexOf(".") > MAX_HEADER) {
        return undefined;
      }
      const claims = await claimsOf(token, app);
      if (!claims) return undefined;
      // A token with an unexpected audience was issued for something else, like a password reset.
      if (!audience && [claims.aud ?? []].flat().length > 0) {
        return void logOnce(app, unlisted("aud", claims.aud));
      }
      // Allow clock skew only for `nbf`, not `exp`. A client can replace an expired token.
      if (claims.exp !== undefined && claims.exp * 1000 <= Date.now()) throw expired(app);
      const id = Number.isSafeInteger(claims.sub) ? String(claims.sub) : claims.sub;
      if (typeof id !== "string" || id === "") {
        logOnce(app, `it has no "sub". To take the id from another claim, write a provider.`);
        throw new RouteError("unauthenticated", `The token has no "sub" claim.`);
      }
      const user = { ...await options.user?.(claims), id, roles: rolesIn(claims, rolesClaim) };
      return { user: user as User, expiresAt: claims.exp && claims.exp * 1000 };
    },
  };
}

function checkIssuerAndAudience({ jwksUrl, issuer, audience }: JwtOptions): void {
  for (const [option, value] of Object.entries({ issuer, audience })) {
    if (value === undefined || (option === "audience" && value === false)) continue;
    const names = [value].flat();
    if (names.length === 0 || !names.every((name) => typeof name === "string" && name !== "")) {
      throw new SetupError(
        `jwt's ${option} must be a name, or a list of names. Is an environment variable missing?`,
      );
    }
  }
  if (jwksUrl && !audience && !(audience === false && issuer)) {
    throw new SetupError(
      "jwt needs an audience with a jwksUrl, because an issuer may sign other applications' " +
        `tokens with the same keys. If its tokens have no "aud", set audience: false and an issuer.`,
    );
  }
}

/** Reads a token's header and issuers without verifying its signature. */
function peek(token: string): { header: { alg?: string; kid?: string }; issuers: string[] } {
  try {
    // Search for `iss` with a regex, to avoid parsing a large payload that is not yet verified.
    const payload = new TextDecoder().decode(base64url.decode(token.split(".")[1]!));
    const issuers = Array.from(
      payload.matchAll(/"iss"\s*:\s*("(?:[^"\\]|\\.){0,2000}")/g),
      ([, iss]) => JSON.parse(iss!),
    );
    return { header: decodeProtectedHeader(token), issuers };
  } catch {
    return { header: {}, issuers: [] };
  }
}

function unlisted(claim: "iss" | "aud", value: unknown): string {
  const shown = JSON.stringify(value ?? null).slice(0, 200);
  return `its "${claim}" is ${shown}, which is not in ${claim === "iss" ? "issuer" : "audience"}.`;
}

function rolesIn(claims: JWTPayload, claim: string): string[] {
  // Try the whole name before treating it as a path, since a claim named by a URL has dots.
  const value = claims[claim] ??
    claim.split(".").reduce<unknown>((at, key) => Object(at)[key], claims);
  const roles: unknown[] = typeof value === "string" ? value.split(" ") : [value].flat();
  return roles.filter((role) => typeof role === "string" && role !== "") as string[];
}
