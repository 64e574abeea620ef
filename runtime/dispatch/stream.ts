import { promised } from "../base/awaitable.ts";
import { toJson } from "../json/json.ts";
import type { Call } from "./call.ts";

export function isStream(value: unknown): value is AsyncIterable<unknown> {
  return typeof value === "object" && value !== null && Symbol.asyncIterator in value;
}

/** Sends each value as a chunk, no faster than the client reads. Returns the final value. */
export async function pump(call: Call, stream: AsyncIterable<unknown>): Promise<unknown> {
  const { connection, packet: { id } } = call;
  const { outbox, pace } = connection;
  const iterator = iteratorOf(stream);
  const wanted = (): boolean => !call.stopped;
  let ended: Promise<unknown> | undefined;
  const end = (): Promise<unknown> => ended ??= promised(() => iterator.return?.());
  // End the iterator as soon as the call stops, even if it is waiting for its next value.
  call.onStop = () => void end().catch(() => {});
  try {
    call.queue.checkConcurrencyLimit(call);
    call.becomeStream();
    if (call.stopped) throw call.stopped;
    // The generator runs up to its first wait before the connection's next packet starts.
    const first = iterator.next();
    call.queue.unblockQueue(call);
    for (let step = await first; wanted(); step = await iterator.next()) {
      if (step.done) return step.value;
      const json = toJson(step.value);
      await outbox.whenReady(wanted, () => connection.sendPaced({ type: "chunk", id, json }));
      await pace.afterChunk();
      if (!wanted()) break;
    }
  } catch (error) {
    // Destroying a Node stream rejects its pending read, which is expected after a stop.
    if (!call.stopped || Object(error).code !== "ERR_STREAM_PREMATURE_CLOSE") throw error;
  } finally {
    await end();
  }
}

/** Returns an iterator whose `return` ends a Web or Node stream even while a read is pending. */
export function iteratorOf(stream: AsyncIterable<unknown>): AsyncIterator<unknown> {
  const done = { done: true, value: undefined } as const;
  if (stream instanceof ReadableStream) {
    const reader = stream.getReader();
    return {
      next: () => reader.read() as Promise<IteratorResult<unknown>>,
      return: () => reader.cancel().then(() => done),
    };
  }
  const iterator = stream[Symbol.asyncIterator]();
  const { destroy, pipe } = stream as { destroy?(): void; pipe?: unknown };
  if (!destroy || !pipe) return iterator;
  return {
    next: () => iterator.next(),
    return: () => (destroy.call(stream), iterator.return?.() ?? Promise.resolve(done)),
  };
}
