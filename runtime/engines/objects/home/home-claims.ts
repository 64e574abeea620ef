import { within } from "../../../base/awaitable.ts";
import type { DurableObjectStore } from "../../../stores/durable/store.ts";
import { KEY_MS, Space } from "../../../stores/storage.ts";
import type { ArgsOf, ResultOf } from "../call-batch.ts";
import type { HomeCalls, Identity } from "../calls.ts";
import type { Gateways } from "./gateways.ts";

interface Held extends PromiseWithResolvers<void> {
  readonly token: string;
  readonly by: Identity;
  /** Expires the claim, and keeps the home awake until then. */
  readonly timer: ReturnType<typeof setTimeout>;
}

/** How long a duplicate waits before checking whether the claim's gateway has restarted. */
const WAIT_MS = 500;

/** Deduplicates packets by idempotency key. Claims are in memory, and answers are in the store. */
export class HomeClaims {
  readonly #store: DurableObjectStore;
  readonly #gateways: Gateways;
  readonly #held = new Map<string, Held>();

  constructor(store: DurableObjectStore, gateways: Gateways) {
    this.#store = store;
    this.#gateways = gateways;
  }

  async claim(
    by: Identity,
    { key, token, ms, lookOnly }: ArgsOf<HomeCalls, "claim">,
  ): Promise<ResultOf<HomeCalls, "claim">> {
    const held = this.#held.get(key);
    if (held && held.token !== token) {
      if (await within(WAIT_MS, held.promise)) return "busy";
      const now = await this.#gateways.identify(held.by.node).catch(() => held.by);
      if (now.session !== held.by.session) this.#release(key, held.token);
      return "busy";
    }
    const answer = this.#store.get(Space.answer + key);
    if (answer !== undefined) return { answer };
    if (lookOnly) return "free";
    if (held) return "claimed";
    const timer = setTimeout(() => this.#release(key, token), ms);
    this.#held.set(key, { token, by, timer, ...Promise.withResolvers() });
    return "claimed";
  }

  /** Stores the answer even if the claim is unknown, since a reset may have lost the claim. */
  settle(key: string, token: string, answer: string | undefined): void {
    if (answer !== undefined) this.#store.add(Space.answer + key, answer, KEY_MS);
    this.#release(key, token);
  }

  #release(key: string, token: string): void {
    const held = this.#held.get(key);
    if (held?.token !== token) return;
    this.#held.delete(key);
    clearTimeout(held.timer);
    held.resolve();
  }
}
