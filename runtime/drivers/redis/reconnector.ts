import { messageOf } from "../../base/errors.ts";
import type { RedisConnection } from "./connection.ts";

interface ReconnectorListener {
  opened?(connection: RedisConnection): void;
  lost?(cause: Error): void;
  failed?(): void;
}

/** Keeps one connection open, reconnecting whenever it closes. Queues no commands meanwhile. */
export class Reconnector {
  /** Settles when the first attempt to connect does. */
  readonly first: Promise<void>;
  current: RedisConnection | undefined;

  readonly #connect: () => Promise<RedisConnection>;
  readonly #listener: ReconnectorListener;
  #cause: unknown = "it has yet to answer.";
  #failures = 0;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #closed = false;

  constructor(connect: () => Promise<RedisConnection>, listener: ReconnectorListener = {}) {
    this.#connect = connect;
    this.#listener = listener;
    this.first = this.#attempt();
    this.first.catch(() => {});
  }

  get(): RedisConnection {
    if (this.current) return this.current;
    throw new Error(`Redis is not connected: ${messageOf(this.#cause)}`);
  }

  /** Opens a new connection. The old one is closed once its pending replies have arrived. */
  replace(cause: Error): void {
    const connection = this.current;
    if (!connection) return;
    this.current = undefined;
    connection.onClose = connection.onMessage = () => {};
    connection.retire(cause);
    this.#retry(cause);
    this.#listener.lost?.(cause);
  }

  /** Closes for good. With `gently`, first waits for the connection's pending replies. */
  close(how?: "gently"): void {
    this.#closed = true;
    clearTimeout(this.#timer);
    const connection = this.current;
    this.current = undefined;
    if (!connection) return;
    connection.onClose = () => {};
    if (how) connection.retire(new Error("The server is no longer in use."));
    else connection.close();
  }

  async #attempt(): Promise<void> {
    try {
      const connection = await this.#connect();
      if (this.#closed) return connection.close();
      if (connection.failure) throw connection.failure;
      this.#failures = 0;
      this.current = connection;
      connection.onClose = (cause) => this.replace(cause);
      this.#listener.opened?.(connection);
    } catch (error) {
      if (!this.#closed) {
        this.#retry(error);
        this.#listener.failed?.();
      }
      throw error;
    }
  }

  #retry(cause: unknown): void {
    this.#cause = cause;
    const wait = Math.min(10 + this.#failures++ * 50, 250);
    this.#timer = setTimeout(() => this.#attempt().catch(() => {}), wait);
  }
}
