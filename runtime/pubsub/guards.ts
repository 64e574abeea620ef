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
  /** The `requireUser` and `requireRole` among the global middleware. */
  globalRules(): readonly UserRule[];
  contextFor(connection: LiveConnection, topic: TopicAddress, cause?: Trigger): Context;
}

/** What a guard is shown: the packet that asks, or else the `meta` of the one that subscribed. */
export interface Occasion {
  readonly cause?: Trigger;
  readonly meta?: Record<string, unknown>;
}

/** Decides who may use a route or a topic, by its guards and its `requireUser` and `requireRole`. */
export class Guards {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Whether anything could refuse a connection there. */
  cover({ guards, rules }: Protection): boolean {
    return guards.length + rules.length + this.#parts.globalRules().length > 0;
  }

  /** Whether the guard has said yes so recently that it need not be asked. */
  isFresh({ guardCache }: Subscriber, guard: TopicAddress): boolean {
    return guardCache.has(guard, this.#parts.clock.now());
  }

  /** Asks one guard on the way to the topic or route `name`, and throws `forbidden` unless it says yes. */
  ask(
    subscriber: Subscriber,
    guard: TopicAddress,
    name: string,
    { cause, meta }: Occasion,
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

  /** Throws unless the connection passes all. The rules come first, since a guard may count on a user. */
  async check(
    subscriber: Subscriber,
    { rules, guards }: Protection,
    name: string,
    occasion: Occasion,
  ): Promise<void> {
    for (const rule of [...this.#parts.globalRules(), ...rules]) {
      rule.checkUser(subscriber.connection.user);
    }
    for (const guard of guards) {
      if (!this.isFresh(subscriber, guard)) await this.ask(subscriber, guard, name, occasion);
    }
  }
}
