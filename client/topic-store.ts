import type { Client } from "./client.ts";
import type { ClientError } from "./error.ts";
import type { SubscribeOptions, Subscription, SubscriptionState } from "./subscription-types.ts";
import { type ClientSubscription, PENDING, RESUME, type Suspended } from "./subscription.ts";

/** A subscription that is open only while it has listeners, and resumes where it left off. */
export class TopicStore {
  readonly #open: (() => Subscription) | undefined;
  #subscription: ClientSubscription | undefined;
  #suspended: (() => Suspended | undefined) | undefined;
  #fallback = PENDING;
  #listeners = 0;

  /** Has no side effects, so a React render may call it. Without a topic, stays `pending`. */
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
      // `subscribe` throws if the client has been closed.
      this.#suspended = undefined;
      this.#fallback = { ...PENDING, status: "ended", error: error as ClientError };
    }
    const stop = this.#subscription && listen(this.#subscription);
    this.#listeners++;
    return () => {
      stop?.();
      this.#listeners--;
      // Suspend later: StrictMode resubscribes at once, and a new component may want the topic.
      setTimeout(() => {
        if (this.#listeners > 0 || !this.#subscription) return;
        this.#suspended = this.#subscription.suspend();
        this.#subscription = undefined;
      });
    };
  }
}
