import type { Context, Middleware, UserRule } from "../api/context.ts";
import type { Packet } from "../api/protocol.ts";
import { after, type Awaitable, DONE, isThenable } from "../base/awaitable.ts";
import { isTransient, RouteError } from "../base/errors.ts";
import { noCredentials } from "../connections/refusals.ts";
import type { AccessReview } from "../pubsub/access-review.ts";
import type { Guards } from "../pubsub/guards.ts";
import { isUserRule, type TopicAddress } from "../routing/resolve.ts";
import type { Router } from "../routing/router.ts";
import { runAction } from "./action.ts";
import { type BuiltInParts, runBuiltIn } from "./built-ins.ts";
import { Call, type CallParts, type CallQueue } from "./call.ts";
import { destinationOf } from "./destination.ts";
import { type KeyedParts, runKeyed } from "./keyed.ts";
import type { ResumableStreams } from "./resumable/resumable-streams.ts";
import { runResumable } from "./resumable/run-resumable.ts";

interface Parts {
  readonly router: Router;
  readonly guards: Guards;
  readonly reviews: AccessReview;
  readonly calls: CallParts;
  readonly builtIns: BuiltInParts;
  readonly keyed: KeyedParts;
  readonly streams: ResumableStreams;
}

/** Runs a packet through global middleware, its folders' middleware and guards, and its action. */
export class Pipeline {
  globalRules: readonly UserRule[] = [];
  readonly #parts: Parts;
  #uses: readonly (readonly Middleware[])[] = [];
  /** Replaced and never mutated, so that a packet in flight keeps the list it started with. */
  #middleware: readonly Middleware[] = [];

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  use(added: readonly Middleware[]): () => void {
    this.#setUses([...this.#uses, added]);
    return () => this.#setUses(this.#uses.filter((other) => other !== added));
  }

  begin(queue: CallQueue, packet: Packet): Call {
    const { router, calls } = this.#parts;
    return new Call(
      calls,
      queue,
      packet,
      destinationOf(router, queue.connection, packet),
    );
  }

  /** Returns a promise only if some middleware, guard or handler was asynchronous. */
  run(call: Call): unknown {
    if (call.connection.isBlocked && call.destination.verb !== "$auth") throw noCredentials();
    if (call.packet.unlessSubscribed && isSubscribed(call)) return undefined;
    const middleware = this.#middleware;
    const result = middleware.length > 0
      ? this.#runGlobal(call, middleware, 0)
      : this.#runSteps(call, 0);
    return call.destination.verb === "$subscribe" ? ifSubscribed(call, result) : result;
  }

  #setUses(uses: readonly (readonly Middleware[])[]): void {
    this.#uses = uses;
    this.#middleware = uses.flat();
    this.globalRules = this.#middleware.filter(isUserRule);
  }

  #runGlobal(call: Call, middleware: readonly Middleware[], index: number): unknown {
    if (index === middleware.length) return this.#runSteps(call, 0);
    return wrap(
      middleware[index]!,
      call.context,
      () => this.#runGlobal(call, middleware, index + 1),
    );
  }

  #runSteps(call: Call, index: number): unknown {
    if (call.stopped) throw call.stopped;
    const { steps, action, verb, refusal } = call.destination;
    if (index < steps.length) return this.#runStep(call, index);
    if (refusal) throw refusal;
    if (!action) return runBuiltIn(this.#parts.builtIns, call);
    const { stream } = call.packet;
    if (stream && !verb) return runResumable(this.#parts.streams, call, stream);
    const key = verb ? undefined : call.packet.key;
    return key ? runKeyed(this.#parts.keyed, call, key, runAction) : runAction(call);
  }

  #runStep(call: Call, index: number): unknown {
    const step = call.destination.steps[index]!;
    const rest = (): unknown => this.#runSteps(call, index + 1);
    if (step.guard) {
      const { subscriber } = call.queue;
      call.guardVersion ??= subscriber.guardCache.version;
      if (this.#parts.guards.isApproved(subscriber, step.guard)) return rest();
      return after(this.#askGuard(call, step.guard), rest);
    }
    const c = call.context;
    if (!step.params) return wrap(step.middleware, c, rest);

    // This middleware's folder names the params differently, so swap its names in while it runs.
    const [own, routes] = [step.params, c.params];
    c.params = own;
    return wrap(step.middleware, c, async () => {
      c.params = routes;
      try {
        return await rest();
      } finally {
        c.params = own;
      }
    });
  }

  #askGuard(call: Call, guard: TopicAddress): Awaitable<void> {
    const { guards, reviews } = this.#parts;
    const { subscriber } = call.queue;
    const ask = (): Awaitable<void> =>
      guards.ask(subscriber, guard, call.destination.topic!.name, { cause: call });
    if (!subscriber.isSubscribedBelow(guard)) return ask();
    // If the guard refuses, recheck the subscriptions that it covers. If one still passes with its
    // own `meta`, the packet is allowed too.
    const askSubscriptions = async (error: unknown): Promise<void> => {
      if (isTransient(error)) throw error;
      await reviews.reviewBelow(subscriber, guard);
      if (!guards.isApproved(subscriber, guard)) throw error;
    };
    try {
      const verdict = ask();
      return isThenable(verdict) ? verdict.then(undefined, askSubscriptions) : verdict;
    } catch (error) {
      return askSubscriptions(error);
    }
  }
}

/** Fails a `$subscribe` that middleware answered itself, as clients take any reply as success. */
function ifSubscribed(call: Call, result: unknown): unknown {
  return after(result, (reply) => {
    if (!call.afterAnswer) throw stoppedByMiddleware();
    return reply;
  });
}

function isSubscribed({ connection, destination: { topic } }: Call): boolean {
  return topic !== undefined && connection.subscriptions.has(topic.name);
}

/** Runs one middleware around `rest`. A plain `return next()` adds no asynchronous step. */
function wrap(middleware: Middleware, c: Context, rest: () => unknown): unknown {
  let inner: Promise<unknown> | undefined;
  let ready: { value: unknown } | undefined;

  const next = (): Promise<unknown> => {
    if (inner) throw new Error("A middleware called next() twice, or after it had returned.");
    try {
      const result = rest();
      if (result === DONE) ready = { value: undefined };
      else if (!isThenable(result)) ready = { value: result };
      inner = Promise.resolve(result);
    } catch (error) {
      inner = Promise.reject(error);
    }
    // Avoid an unhandled rejection if the middleware ignores this promise. It is returned below.
    if (!ready) inner.catch(() => {});
    return inner;
  };

  const returned = middleware(c, next);
  if (ready && returned === inner) return ready.value;
  return after(returned, (value) => {
    if (value !== undefined) return value;
    // Setting `inner` also stops a late `next()` from running the handler of a refused packet.
    return ready ? ready.value : inner ??= Promise.reject(stoppedByMiddleware());
  });
}

function stoppedByMiddleware(): RouteError {
  return new RouteError("forbidden", "Middleware has refused the packet.");
}
