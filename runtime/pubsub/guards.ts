import type { Context, UserRule } from "../api/context.ts";
import { after, type Awaitable } from "../base/awaitable.ts";
import type { Clock } from "../base/clock.ts";
import { RouteError } from "../base/errors.ts";
import type { LiveConnection } from "../connections/live-connection.ts";
import type { Protection, TopicAddress } from "../routing/resolve.ts";
import type { Subscriber } from "./subscriber.ts";
import type { Trigger } from "./trigger.ts";

interface Parts {
  readonly clock: Clock;
  globalRules(): readonly UserRule[];
  contextFor(connection: LiveConnection, topic: TopicAddress, cause?: Trigger): Context;
}

/** A guard sees the packet being checked or, on a recheck, the subscribing packet's `meta`. */
export interface GuardInput {
  readonly cause?: Trigger;
  readonly meta?: Record<string, unknown>;
}

/** Checks access to a route or topic: its `authorize` guards, `requireUser` and `requireRole`. */
export class Guards {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  anyApply({ guards, rules }: Protection): boolean {
    return guards.length + rules.length + this.#parts.globalRules().length > 0;
  }

  isApproved({ guardCache }: Subscriber, guard: TopicAddress): boolean {
    return guardCache.has(guard, this.#parts.clock.now());
  }

  /** Runs one guard of the topic or route `name`. Throws `forbidden` unless it returns true. */
  ask(
    subscriber: Subscriber,
    guard: TopicAddress,
    name: string,
    { cause, meta }: GuardInput,
  ): Awaitable<void> {
    const { guardCache, connection } = subscriber;
    const { version } = guardCache;
    const c = this.#parts.contextFor(connection, guard, cause);
    if (meta) Object.assign(c.meta, meta);
    return after(guard.options.authorize!(c), (verdict) => {
      if (verdict !== true) throw new RouteError("forbidden", `No access to ${name}.`);
      if (version === guardCache.version && subscriber.isSubscribedBelow(guard)) {
        guardCache.set(guard, this.#parts.clock.now());
      }
    });
  }

  /** Throws unless every rule and guard passes. Rules run first, as a guard may assume a user. */
  async check(
    subscriber: Subscriber,
    { rules, guards }: Protection,
    name: string,
    occasion: GuardInput,
  ): Promise<void> {
    for (const rule of [...this.#parts.globalRules(), ...rules]) {
      rule.checkUser(subscriber.connection.user);
    }
    for (const guard of guards) {
      if (!this.isApproved(subscriber, guard)) await this.ask(subscriber, guard, name, occasion);
    }
  }
}
