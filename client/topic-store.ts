import type { Client } from "./client.ts";
import type { ClientError } from "./error.ts";
import { PENDING } from "./subscription.ts";
import type { SubscribeOptions, Subscription, SubscriptionState } from "./subscription-types.ts";

/** A subscription that lasts while something listens. Making one has no effect, so a render may. */
export class TopicStore {
  readonly #open: (() => Subscription) | undefined;
  #subscription: Subscription | undefined;
  #otherwise = PENDING;
  #listeners = 0;

  /** Without a topic, it stays pending. */
  constructor(client: Client, topic: string | undefined, options: SubscribeOptions) {
    this.#open = topic === undefined ? undefined : () => client.subscribe(topic, options);
  }

  readonly getSnapshot = (): SubscriptionState =>
    this.#subscription?.getSnapshot() ?? this.#otherwise;

  readonly subscribe = (listener: () => void): () => void =>
    this.#hold((each) => each.subscribe(listener));

  on(event: string, listener: (msg: unknown, offset: number | undefined) => void): () => void {
    return this.#hold((each) => each.on(event, listener));
  }

  #hold(listen: (subscription: Subscription) => () => void): () => void {
    try {
      this.#subscription ??= this.#open?.();
    } catch (error) {
      // The client has closed.
      this.#otherwise = { ...PENDING, status: "ended", error: error as ClientError };
    }
    const stop = this.#subscription && listen(this.#subscription);
    this.#listeners++;
    return () => {
      stop?.();
      this.#listeners--;
      // StrictMode listens again at once, and a component that replaces this one may want the topic.
      setTimeout(() => {
        if (this.#listeners > 0) return;
        this.#subscription?.unsubscribe();
        this.#subscription = undefined;
      });
    };
  }
}
