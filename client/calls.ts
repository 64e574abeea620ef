import { ClientError } from "./error.ts";
import type { SendQueue } from "./send-queue.ts";

export interface SendOptions {
  /** Extra keys for the packet. The server sees them as `c.meta`. */
  meta?: Record<string, unknown>;
}

export interface CallOptions extends SendOptions {
  /** Cancels the call, both here and on the server. */
  signal?: AbortSignal;
  /** The time limit in ms for the whole call, including time offline. `Infinity` means none. */
  timeout?: number;
  /** Resends the packet until it is answered. An idempotency key makes it take effect once. */
  retry?: boolean;
}

export interface Receiver {
  chunk?(value: unknown): void;
  resolve(value: unknown): void;
  reject(error: unknown): void;
}

/** Sends a request, and returns a function that withdraws it. */
export type Send = (receiver: Receiver) => () => void;

/** Sends a packet once. With an idempotency `key`, resends it until it is answered. */
export function sendOnce(queue: SendQueue, packet: object, key?: string): Send {
  // Record the user now. A stream is not sent until first read, when the user may have changed.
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

/** Sends a request with its timeout and abort signal. Returns a function that cancels it. */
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

// Avoids `crypto.randomUUID`, which is missing on pages served over plain HTTP.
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
