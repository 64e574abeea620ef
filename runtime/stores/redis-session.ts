import type { RedisClient } from "../drivers/redis/client.ts";
import type { Session } from "./lock/lease.ts";

/** Shows that an application is alive by subscribing to its own channel until its client closes. */
export class RedisSession implements Session {
  isOpen = false;
  readonly #client: RedisClient;
  readonly #prefix: string;
  readonly #holder: string;
  readonly #listeners: (channel: string) => Promise<number>;
  #listening: Promise<boolean> | undefined;

  constructor(
    client: RedisClient,
    prefix: string,
    holder: string,
    listeners: (channel: string) => Promise<number>,
  ) {
    this.#client = client;
    this.#prefix = prefix;
    this.#holder = holder;
    this.#listeners = listeners;
  }

  async keepOpen(): Promise<void> {
    this.#listening ??= this.#listen().catch(() => false);
    if (!await this.#listening || this.isOpen) return;
    // Check that the subscription is visible. A proxy may send the two to different servers.
    this.isOpen = await this.#listeners(this.#channelOf(this.#holder)).catch(() => 0) > 0;
  }

  /** True if the check fails, as without channel rights. The caller then waits out the lease. */
  async isOpenFor(holder: string): Promise<boolean> {
    return await this.#listeners(this.#channelOf(holder)).catch(() => 1) > 0;
  }

  close(): void {
    this.isOpen = false;
  }

  async #listen(): Promise<boolean> {
    const channel = this.#channelOf(this.#holder);
    const subscriber = await this.#client.subscriber({
      message() {},
      interrupted: () => this.isOpen = false,
    });
    return await subscriber.add(channel).then(() => true, () => {
      subscriber.close();
      return false;
    });
  }

  #channelOf(holder: string): string {
    return `${this.#prefix}:lock:${holder}`;
  }
}
