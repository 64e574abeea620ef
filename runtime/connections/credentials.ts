import type { RecheckHook, SignInOptions, User } from "../api/connection.ts";
import type { AppEvents } from "../api/events.ts";
import { type Clock, systemClock } from "../base/clock.ts";
import type { Emitter } from "../base/emitter.ts";
import { isTransient, RouteError } from "../base/errors.ts";
import { checkOptions } from "../validation/options.ts";
import type { AuthRequirement } from "./auth-requirement.ts";
import type { HookDeadline } from "./deadline.ts";
import type { LiveConnection } from "./live-connection.ts";
import type { Rechecks } from "./rechecks.ts";
import { credentialsExpired, noCredentials } from "./refusals.ts";
import type { Registry } from "./registry.ts";

interface Parts {
  readonly connections: Registry;
  readonly requirement: AuthRequirement;
  readonly rechecks: Rechecks;
  readonly deadline: HookDeadline;
  readonly clock: Clock;
  readonly events: Emitter<AppEvents>;
  /** Rechecks the subscriptions, and reloads them if the user or the roles changed. */
  signedIn(connection: LiveConnection, identityChanged: boolean): Promise<void>;
  /** Ends the subscriptions of a guest, once sign-in is required. */
  blocked(connection: LiveConnection): void;
}

/** Signs connections in, and expires and rechecks their credentials. */
export class Credentials {
  readonly #parts: Parts;
  readonly #hooks = new Set<{ run: RecheckHook }>();

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Requires guests to sign in within `graceMs`. Returns a function that lifts the requirement. */
  require(graceMs: number): () => void {
    const { connections, requirement } = this.#parts;
    const update = (): void =>
      connections.find({ authenticated: false }).forEach((guest) =>
        this.startSignInDeadline(guest)
      );
    const withdraw = requirement.demand(graceMs);
    update();
    return () => void (withdraw() && update());
  }

  /** Starts a guest's sign-in deadline, or cancels it if sign-in is no longer required. */
  startSignInDeadline(guest: LiveConnection): void {
    const { clock, requirement: { graceMs } } = this.#parts;
    this.expireAt(guest, graceMs === undefined ? undefined : clock.now() + graceMs);
    if (guest.isBlocked) this.#parts.blocked(guest);
  }

  async authenticate(
    connection: LiveConnection,
    user: User,
    options: SignInOptions,
  ): Promise<void> {
    const before = connection.user;
    this.#record(connection, user, options);
    if (connection.status === "closed") return;
    if (!before && connection.stableUserId !== undefined && connection.protocol.encodeOptional) {
      connection.identifying = connection.identify().finally(() =>
        connection.identifying = undefined
      );
    }
    const { connections, events, signedIn } = this.#parts;
    connections.identified(connection);
    const reviewed = signedIn(connection, !before || !hasSameRoles(before, user));
    connection.onceOpen(() =>
      events.emit("connection.authenticated", { connection: connection.handle, user })
    );
    await Promise.all([reviewed, connection.identifying]);
  }

  #record(connection: LiveConnection, user: User, options: SignInOptions): void {
    checkOptions("authenticate", options, ["expiresAt", "credential"]);
    // Omitted options keep their values, so that a change of roles does not remove the expiry.
    const before = connection.user &&
      { expiresAt: connection.expiresAt, credential: connection.credential };
    const { expiresAt, credential } = { ...before, ...options };
    if (expiresAt !== undefined && !Number.isFinite(expiresAt)) {
      throw new TypeError("expiresAt is a time in milliseconds, as Date.now() gives.");
    }
    // Callers work this out from the real date, even in a test whose clock has been advanced.
    if (expiresAt! <= systemClock.now()) throw credentialsExpired();
    if (typeof user?.id !== "string" || user.id === "" || !Array.isArray(user.roles)) {
      throw new TypeError("A user needs an id, which is a string, and roles, which is an array.");
    }
    if (connection.user && connection.user.id !== user.id) {
      throw new RouteError("forbidden", "A connection cannot become another user.");
    }
    if (connection.status === "closed") return;
    connection.user = user;
    connection.credential = credential;
    if (credential !== undefined) this.#parts.rechecks.watch(connection);
    this.expireAt(connection, expiresAt);
  }

  onRecheck(run: RecheckHook): () => void {
    const hook = { run };
    this.#hooks.add(hook);
    return () => this.#hooks.delete(hook);
  }

  /** Asks the `onRecheck` hooks whether the connection's credential is valid. Never rejects. */
  async recheck(connection: LiveConnection): Promise<void> {
    const { deadline, events } = this.#parts;
    const { credential, handle } = connection;
    // A token refresh may replace the credential while a hook is still checking the old one.
    const isCurrent = (): boolean =>
      credential !== undefined && connection.credential === credential;
    try {
      for (const { run } of [...this.#hooks]) {
        if (!isCurrent()) return;
        const verdict = await deadline.bound(
          connection,
          "onRecheck",
          run(handle, credential),
        ) as Awaited<ReturnType<RecheckHook>>;
        if (verdict === false) throw credentialsExpired();
        if (typeof verdict !== "object" || !verdict || !isCurrent()) continue;
        const { user, ...options } = verdict;
        if (user === connection.user) this.#record(connection, user, options);
        else await this.authenticate(connection, user, options);
      }
    } catch (error) {
      if (!(error instanceof RouteError)) {
        events.report(error, { source: "onRecheck", connection: handle });
      }
      // Keep the connection after a transient error, such as an outage of the identity provider.
      if (isTransient(error) || !isCurrent()) return;
      connection.lostAccess = true;
      // Report `unauthenticated` as an expiry, so that the client reconnects with any newer cookie.
      const isOutdated = (error as RouteError).code === "unauthenticated";
      connection.refuse(isOutdated ? credentialsExpired() : error);
    }
  }

  expireAt(connection: LiveConnection, at: number | undefined): void {
    const expire = (): void =>
      connection.refuse(connection.user ? credentialsExpired() : noCredentials());
    connection.expiresAt = at;
    connection.cancelExpiry?.();
    connection.cancelExpiry = at === undefined ? undefined : this.#parts.clock.at(at, expire);
    connection.changed();
  }
}

function hasSameRoles(a: User, b: User): boolean {
  return new Set(a.roles).symmetricDifference(new Set(b.roles)).size === 0;
}
