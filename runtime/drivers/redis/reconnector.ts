import { messageOf } from "../../base/errors.ts";
import type { RedisConnection } from "./connection.ts";

interface ReconnectorListener {
  opened?(connection: RedisConnection): void;
  /** A connection that was open is no longer in use. */
  lost?(cause: Error): void;
  /** An attempt to connect has failed. */
  failed?(): void;
}

/** Keeps one connection open, by making another whenever it closes. Nothing queues meanwhile. */
export class Reconnector {
  /** Settles with the first attempt. */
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

  /** The connection, or an error that says why there is none. */
  get(): RedisConnection {
    if (this.current) return this.current;
    throw new Error(`Redis is not connected: ${messageOf(this.#cause)}`);
  }

  /** Stops using the connection, which still gets the answers that it is owed, and makes another. */
  replace(cause: Error): void {
    const connection = this.current;
    if (!connection) return;
    this.current = undefined;
    connection.onClose = connection.onMessage = () => {};
    connection.retire(cause);
    this.#retry(cause);
    this.#listener.lost?.(cause);
  }

  /** Makes no further connection. With `gently`, this one still gets the answers that it is owed. */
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
