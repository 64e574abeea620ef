import type { Json } from "../../api/protocol.ts";
import type { Cancel, Clock } from "../../base/clock.ts";
import { RouteError } from "../../base/errors.ts";
import type { StreamEnding, StreamPage } from "../../engines/operations.ts";
import { errorBody } from "../../protocols/error-body.ts";

const UNREAD_MS = 60_000;
const PAGE_LENGTH = 64 * 1024;

/** Buffers a resumable stream's output, so that readers can disconnect and resume. */
export class ResumableStream {
  readonly chunks: (string | null)[];
  ending: StreamEnding | undefined;
  readonly request: string | undefined;

  readonly #clock: Clock;
  readonly #onEnd: () => void;
  /** Cleared when the stream ends, because its listeners keep the packet in memory. */
  #abort: AbortController | undefined = new AbortController();
  readonly #wakers = new Set<() => void>();
  #readers = 0;
  #cancelDeadline: Cancel | undefined;

  /** Pass a `kept` page that has an `ending` to restore a stream that has already finished. */
  constructor(clock: Clock, onEnd: () => void, kept: StreamPage) {
    this.#clock = clock;
    this.#onEnd = onEnd;
    this.chunks = [...kept.chunks];
    this.ending = kept.ending;
    this.request = kept.request;
    this.attach()();
  }

  /** The signal that the handler sees as `c.signal`. */
  get signal(): AbortSignal {
    return this.#abort?.signal ?? AbortSignal.abort();
  }

  push(json: Json): void {
    this.chunks.push(json ?? null);
    this.#wake();
  }

  end(ending: StreamEnding): void {
    if (this.ending) return;
    this.ending = ending;
    this.#abort = undefined;
    this.#cancelDeadline?.();
    this.#wake();
    this.#onEnd();
  }

  abort(reason: RouteError): void {
    const abort = this.#abort;
    this.end({ error: errorBody(reason) });
    abort?.abort(reason);
  }

  /** Registers a reader, and returns a function that unregisters it. */
  attach(): () => void {
    this.#readers++;
    this.#cancelDeadline?.();
    return () => {
      if (--this.#readers > 0 || this.ending) return;
      const abort = (): void =>
        this.abort(new RouteError("interrupted", "The stream had no reader for a minute."));
      this.#cancelDeadline = this.#clock.at(this.#clock.now() + UNREAD_MS, abort);
    };
  }

  /** Returns a page of chunks from index `from`. If there are none yet, waits until `signal`. */
  async page(from: number, signal: AbortSignal): Promise<StreamPage> {
    if (from >= this.chunks.length && !this.ending && !signal.aborted) {
      const { promise, resolve } = Promise.withResolvers<void>();
      const wake = (): void => resolve();
      this.#wakers.add(wake);
      signal.addEventListener("abort", wake);
      await promise;
      this.#wakers.delete(wake);
      signal.removeEventListener("abort", wake);
    }
    let to = from;
    for (let room = PAGE_LENGTH; to < this.chunks.length && room > 0; to++) {
      room -= (this.chunks[to]?.length ?? 0) + 8;
    }
    const ending = to >= this.chunks.length ? this.ending : undefined;
    return { chunks: this.chunks.slice(from, to), ending, request: this.request };
  }

  #wake(): void {
    for (const wake of this.#wakers) wake();
  }
}
