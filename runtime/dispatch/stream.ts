import { toJson } from "../protocols/json.ts";
import type { Call } from "./call.ts";

export function isStream(value: unknown): value is AsyncIterable<unknown> {
  return typeof value === "object" && value !== null && Symbol.asyncIterator in value;
}

/** Sends each value as a chunk, no faster than the client reads. Gives what the stream returns. */
export async function pump(call: Call, stream: AsyncIterable<unknown>): Promise<unknown> {
  const { connection, packet: { id } } = call;
  const { outbox, pace } = connection;
  const iterator = stream[Symbol.asyncIterator]();
  const wanted = (): boolean => !call.stopped;
  try {
    connection.inbox.checkRoomBeside(call);
    call.becomeStream();
    if (call.stopped) throw call.stopped;
    // The generator runs up to its first wait before the connection's next packet starts.
    const first = iterator.next();
    connection.inbox.stepAside(call);
    for (let step = await first; wanted(); step = await iterator.next()) {
      if (step.done) return step.value;
      const json = toJson(step.value);
      await outbox.whenReady(wanted, () => connection.sendPaced({ type: "chunk", id, json }));
      await pace.afterChunk();
      if (!wanted()) break;
    }
  } finally {
    await iterator.return?.();
  }
}
