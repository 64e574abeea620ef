import type { Packet, ProtocolInput } from "../../runtime/protocols/mod.ts";

interface Early {
  readonly topic: string;
  readonly packet: Packet;
}

/**
 * Subscriptions requested before a sign-in, to be replayed after it. A reconnecting Pusher client
 * subscribes while its sign-in is still being signed, and never retries if it is refused.
 */
export class EarlySubscriptions {
  /** In memory only: a sign-in follows within moments, so these need not survive hibernation. */
  readonly #byInput = new WeakMap<ProtocolInput, Map<string, Early>>();
  readonly #max: number;

  constructor(max: number) {
    this.#max = max;
  }

  add(input: ProtocolInput, channel: string, early: Early): void {
    const asked = this.#byInput.get(input) ?? new Map<string, Early>();
    this.#byInput.set(input, asked.set(channel, early));
    if (asked.size > this.#max) asked.delete(asked.keys().next().value!);
  }

  delete(input: ProtocolInput, channel: string): void {
    this.#byInput.get(input)?.delete(channel);
  }

  forgetSucceeded(input: ProtocolInput): void {
    const asked = this.#byInput.get(input);
    for (const [channel, { topic }] of asked ?? []) {
      if (input.isSubscribed(topic)) asked!.delete(channel);
    }
    if (asked?.size === 0) this.#byInput.delete(input);
  }

  repeat(input: ProtocolInput): void {
    this.forgetSucceeded(input);
    for (const { packet } of this.#byInput.get(input)?.values() ?? []) {
      input.packet({ ...packet, unlessSubscribed: true });
    }
    this.#byInput.delete(input);
  }
}
