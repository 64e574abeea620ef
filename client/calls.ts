import { ClientError } from "./error.ts";
import type { SendQueue } from "./send-queue.ts";

export interface SendOptions {
  /** More keys for the packet. The server sees them as `c.meta`. */
  meta?: Record<string, unknown>;
}

export interface CallOptions extends SendOptions {
  /** Cancels it, here and on the server. */
  signal?: AbortSignal;
  /** For the whole of it, time spent offline included. `Infinity` is none. */
  timeout?: number;
  /** Gives the packet a key, and sends it again until it is answered. It takes effect once. */
  retry?: boolean;
}

export interface Receiver {
  chunk?(value: unknown): void;
  resolve(value: unknown): void;
  reject(error: unknown): void;
}

/** Sends something, and gives a function that withdraws it. */
export type Send = (receiver: Receiver) => () => void;

/** Sends a packet once, or with a `key` until it is answered. */
export function sendOnce(queue: SendQueue, packet: object, key?: string): Send {
  // A stream is sent when it is first read, and is of the user who made it.
  const sender = queue.senderOf(packet);
  return ({ chunk, resolve, reject }) => {
    const outgoing = queue.add(
      { ...packet, key },
      key ? "keyed" : "call",
      reject,
      (frame) => (frame.type === "chunk" ? chunk : resolve)?.((frame as { msg?: unknown }).msg),
      sender,
    );
    return () => queue.cancel(outgoing);
  };
}

/** Sees a packet through to its end. Returns a function that cancels it. */
export function start(
  send: Send,
  route: string,
  { signal, timeout = Infinity }: CallOptions,
  receiver: Receiver,
): () => void {
  signal?.throwIfAborted();
  const withdraw = send({
    chunk: receiver.chunk,
    resolve: (value) => (end(), receiver.resolve(value)),
    reject: fail,
  });
  const abort = (): void => cancel(signal!.reason);
  const expire = (): void =>
    cancel(new ClientError("timeout", `${route} took over ${timeout} ms.`));
  const timer = timeout < 2 ** 31 ? setTimeout(expire, timeout) : undefined;
  signal?.addEventListener("abort", abort);

  function end(): void {
    clearTimeout(timer);
    signal?.removeEventListener("abort", abort);
  }
  function fail(error: unknown): void {
    end();
    receiver.reject(error);
  }
  function cancel(error?: unknown): void {
    withdraw();
    fail(error);
  }
  return cancel;
}

// Not `randomUUID`, which a page served over plain HTTP does not have.
export function newKey(): string {
  return crypto.getRandomValues(new Uint32Array(4))
    .reduce((text, number) => text + number.toString(16).padStart(8, "0"), "");
}

export function call(
  queue: SendQueue,
  route: string,
  msg: unknown,
  options: CallOptions,
): Promise<unknown> {
  const send = sendOnce(
    queue,
    { ...options.meta, route, msg },
    options.retry ? newKey() : undefined,
  );
  return new Promise((resolve, reject) => start(send, route, options, { resolve, reject }));
}
