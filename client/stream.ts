import { type CallOptions, type Send, sendOnce, start } from "./calls.ts";
import { sendResumable } from "./resume.ts";
import type { SendQueue } from "./send-queue.ts";

export interface StreamOptions extends CallOptions {
  /** Resumes after a disconnection, delivering each chunk once, if the action is `resumable`. */
  retry?: boolean;
  /**
   * Like `retry`, but also names the stream, in 16 to 128 unguessable characters. A caller with the
   * same key reads it from the start. Leaving the loop only stops reading; `signal` cancels.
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
  // Stop the stream first. A generator's `return` would wait for a pending `next` to get a chunk.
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
