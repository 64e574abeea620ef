import { ClientError } from "./error.ts";
import type { Outbox } from "./outbox.ts";

export interface SendOptions {
  /** More keys for the packet. The server sees them as `c.meta`. */
  meta?: Record<string, unknown>;
}

export interface StreamOptions extends SendOptions {
  /** Cancels it, here and on the server. */
  signal?: AbortSignal;
  /** For the whole of it, time spent offline included. `Infinity` is none. */
  timeout?: number;
}

export interface CallOptions extends StreamOptions {
  /** Gives the packet a key, and sends it again until it is answered. It takes effect once. */
  retry?: boolean;
}

interface Receiver {
  chunk?(value: unknown): void;
  resolve(value: unknown): void;
  reject(error: unknown): void;
}

/** Sends a packet, and sees it through to its end. Returns a function that cancels it. */
function start(
  outbox: Outbox,
  route: string,
  msg: unknown,
  { meta, signal, timeout = Infinity, retry }: CallOptions,
  receiver: Receiver,
): () => void {
  signal?.throwIfAborted();
  const key = retry ? crypto.getRandomValues(new Uint32Array(4)).reduce(toHex, "") : undefined;
  const outgoing = outbox.add(
    { ...meta, route, msg, key },
    retry ? "keyed" : "call",
    fail,
    (frame) => {
      const { msg } = frame as { msg?: unknown };
      if (frame.type === "chunk") return receiver.chunk?.(msg);
      end();
      receiver.resolve(msg);
    },
  );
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
    outbox.cancel(outgoing);
    fail(error);
  }
  return cancel;
}

// Not `randomUUID`, which a page served over plain HTTP does not have.
function toHex(text: string, number: number): string {
  return text + number.toString(16).padStart(8, "0");
}

export function call(
  outbox: Outbox,
  route: string,
  msg: unknown,
  options: CallOptions,
): Promise<unknown> {
  return new Promise((resolve, reject) => start(outbox, route, msg, options, { resolve, reject }));
}

export function stream(
  outbox: Outbox,
  route: string,
  msg: unknown,
  options: StreamOptions,
): AsyncGenerator<unknown, unknown> {
  const control = { stop(): void {} };
  const chunks = chunksOf(outbox, route, msg, options, control);
  const end = chunks.return.bind(chunks);
  // A generator's own `return` waits behind a `next` that is waiting for a chunk.
  chunks.return = (value) => (control.stop(), end(value));
  return chunks;
}

async function* chunksOf(
  outbox: Outbox,
  route: string,
  msg: unknown,
  options: StreamOptions,
  control: { stop(): void },
): AsyncGenerator<unknown, unknown> {
  const chunks: unknown[] = [];
  let ending: { value: unknown } | { error: unknown } | undefined;
  let wake = (): void => {};
  const cancel = start(outbox, route, msg, { ...options, retry: false }, {
    chunk: (value) => (chunks.push(value), wake()),
    resolve: (value) => (ending = { value }, wake()),
    reject: (error) => (ending = { error }, wake()),
  });
  control.stop = () => {
    if (ending) return;
    cancel();
    ending = { value: undefined };
  };
  try {
    while (!ending || chunks.length > 0) {
      if (chunks.length === 0) await new Promise<void>((resolve) => wake = resolve);
      for (const chunk of chunks.splice(0)) {
        options.signal?.throwIfAborted();
        yield chunk;
      }
    }
    if ("error" in ending) throw ending.error;
    return ending.value;
  } finally {
    if (!ending) cancel();
  }
}
