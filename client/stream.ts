import { type CallOptions, type Send, sendOnce, start } from "./calls.ts";
import { sendResumable } from "./resume.ts";
import type { SendQueue } from "./send-queue.ts";

export interface StreamOptions extends CallOptions {
  /** Goes on after a drop, with each chunk once, if the action is `resumable`. */
  retry?: boolean;
  /**
   * Like `retry`, and names the stream, in 16 to 128 characters that others cannot guess. Whoever gives
   * the same key reads it from its start. Leaving the loop only stops reading, and `signal` cancels.
   */
  key?: string;
}

export function stream(
  queue: SendQueue,
  route: string,
  msg: unknown,
  options: StreamOptions,
): AsyncGenerator<unknown, unknown> {
  const control = { stop(): void {} };
  const packet = { ...options.meta, route, msg };
  const send = options.retry || options.key !== undefined
    ? sendResumable(queue, packet, options)
    : sendOnce(queue, packet);
  const chunks = chunksOf(send, route, options, control);
  const end = chunks.return.bind(chunks);
  // A generator's own `return` waits behind a `next` that is waiting for a chunk.
  chunks.return = (value) => (control.stop(), end(value));
  return chunks;
}

async function* chunksOf(
  send: Send,
  route: string,
  options: StreamOptions,
  control: { stop(): void },
): AsyncGenerator<unknown, unknown> {
  const chunks: unknown[] = [];
  let ending: { value: unknown } | { error: unknown } | undefined;
  let wake = (): void => {};
  const cancel = start(send, route, options, {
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
