import type { RedisConnection } from "./connection.ts";
import { Reconnector } from "./reconnector.ts";

const CHANNELS_AT_ONCE = 1000;

export interface SubscriberListener {
  message(channel: string, message: string): void;
  /** Called when the connection is lost, and again before and after resubscribing. */
  interrupted(): void;
}

/** A pub/sub connection that subscribes to its current channels again after reconnecting. */
export class RedisSubscriber {
  readonly #channels = new Set<string>();
  readonly #reconnector: Reconnector;

  constructor(connect: () => Promise<RedisConnection>, listener: SubscriberListener) {
    this.#reconnector = new Reconnector(async () => {
      const connection = await connect();
      connection.onMessage = listener.message;
      listener.interrupted();
      await this.#restore(connection).catch((error) => connection.close(error));
      return connection;
    }, { opened: listener.interrupted, lost: listener.interrupted });
  }

  get started(): Promise<void> {
    return this.#reconnector.first;
  }

  get connected(): boolean {
    return this.#reconnector.current !== undefined;
  }

  async add(channel: string): Promise<void> {
    const connection = this.#reconnector.get();
    this.#channels.add(channel);
    await connection.call("subscribe", channel);
  }

  delete(channel: string): void {
    this.#channels.delete(channel);
    this.#reconnector.current?.call("unsubscribe", channel).catch(() => {});
  }

  async ping(): Promise<void> {
    await this.#reconnector.get().call("ping");
  }

  reconnect(cause: Error): void {
    this.#reconnector.replace(cause);
  }

  close(): void {
    this.#reconnector.close();
  }

  async #restore(connection: RedisConnection): Promise<void> {
    const wanted = [...this.#channels];
    for (let i = 0; i < wanted.length; i += CHANNELS_AT_ONCE) {
      await connection.call("subscribe", ...wanted.slice(i, i + CHANNELS_AT_ONCE));
    }
    // Catch up with channels deleted meanwhile. None was added, as `add` throws while disconnected.
    for (const channel of wanted) {
      if (!this.#channels.has(channel)) connection.call("unsubscribe", channel).catch(() => {});
    }
  }
}
