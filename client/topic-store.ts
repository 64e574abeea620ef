import type { Client } from "./client.ts";
import type { ClientError } from "./error.ts";
import type { SubscribeOptions, Subscription, SubscriptionState } from "./subscription-types.ts";
import { type ClientSubscription, PENDING, RESUME, type Suspended } from "./subscription.ts";

/**
 * A subscription that lasts while something listens, and goes on from where it was if something
 * listens again. Making one has no effect, so a render may.
 */
export class TopicStore {
  readonly #open: (() => Subscription) | undefined;
  #subscription: ClientSubscription | undefined;
  #suspended: (() => Suspended | undefined) | undefined;
  #fallback = PENDING;
  #listeners = 0;

  /** Without a topic, it stays pending. */
  constructor(client: Client, topic: string | undefined, options: SubscribeOptions) {
    if (topic === undefined) return;
    this.#open = () =>
      client.subscribe(topic, { ...options, ...{ [RESUME]: this.#suspended?.() } });
  }

  readonly getSnapshot = (): SubscriptionState =>
    this.#subscription?.getSnapshot() ?? this.#suspended?.()?.snapshot ?? this.#fallback;

  readonly subscribe = (listener: () => void): () => void =>
    this.#retain((each) => each.subscribe(listener));

  on(event: string, listener: (msg: unknown, offset: number | undefined) => void): () => void {
    return this.#retain((each) => each.on(event, listener));
  }

  #retain(listen: (subscription: Subscription) => () => void): () => void {
    try {
      this.#subscription ??= this.#open?.() as ClientSubscription | undefined;
    } catch (error) {
      // The client has closed.
      this.#suspended = undefined;
      this.#fallback = { ...PENDING, status: "ended", error: error as ClientError };
    }
    const stop = this.#subscription && listen(this.#subscription);
    this.#listeners++;
    return () => {
      stop?.();
      this.#listeners--;
      // StrictMode listens again at once, and a component that replaces this one may want the topic.
      setTimeout(() => {
        if (this.#listeners > 0 || !this.#subscription) return;
        this.#suspended = this.#subscription.suspend();
        this.#subscription = undefined;
      });
    };
  }
}
