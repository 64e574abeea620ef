import type { Json } from "../../api/protocol.ts";
import type { Limits } from "../../api/settings.ts";
import { promised, sleep } from "../../base/awaitable.ts";
import { type Cancel, type Clock, systemClock } from "../../base/clock.ts";
import { limitExceeded, RouteError } from "../../base/errors.ts";
import { textBytes } from "../../collections/footprint.ts";
import { Groups } from "../../collections/groups.ts";
import type { Engine } from "../../engines/engine.ts";
import { streamLease, type StreamPage } from "../../engines/operations.ts";
import { Budget, totalForShare } from "../../limits/budget.ts";
import { KEY_MS } from "../../stores/storage.ts";
import { utf8Length } from "../../text/utf8.ts";
import { ResumableStream } from "./resumable-stream.ts";
import type { StreamRecords } from "./stream-records.ts";

interface Parts {
  readonly engine: Pick<Engine, "locks" | "nodes">;
  readonly clock: Clock;
  readonly limits: Pick<Limits, "streamBytes" | "handlerMs">;
  /** Set if the store survives a restart but the engine's leases do not. */
  readonly records: StreamRecords | undefined;
}

export interface Started {
  readonly stream: ResumableStream;
  /** Charges a chunk or the return value to the stream's size limits. Throws if over one. */
  count(json: Json): void;
}

const STREAM_OVERHEAD = 2048;
const CHUNK_OVERHEAD = 32;
/** Each sender's memory quota fits this many streams of the maximum size. */
const STREAMS_PER_SHARE = 8;
const RENEW_MS = 60_000;
const POLL_MS = 2000;
/** A stream is considered lost if the node that runs it does not answer for this long. */
const LOST_MS = 12_000;

/** Each resumable stream stays on the node that started it. Other nodes fetch pages from there. */
export class ResumableStreams {
  readonly #parts: Parts;
  readonly #budget: Budget;
  readonly #streams = new Map<string, ResumableStream>();
  readonly #runningBySender = new Groups<string, object>();
  readonly #expiries = new Set<Cancel>();

  constructor(parts: Parts) {
    this.#parts = parts;
    this.#budget = new Budget(
      totalForShare(parts.limits.streamBytes * STREAMS_PER_SHARE),
      parts.clock,
    );
  }

  runningFor(sender: string): number {
    return this.#runningBySender.has(sender) ? this.#runningBySender.get(sender).size : 0;
  }

  /** Whether the stream has been started, on any node or before a restart. */
  async exists(name: string): Promise<boolean> {
    return this.#streams.has(name) || await this.#parts.records?.has(name) ||
      await this.#parts.engine.locks.leasedElsewhere(streamLease(name));
  }

  /** Returns undefined if another packet has already started the stream, on any node. */
  async start(name: string, sender: string, request: string): Promise<Started | undefined> {
    this.#spend(sender, STREAM_OVERHEAD);
    // Count the stream before awaiting, or a sender's parallel starts could exceed the limit.
    const run = {};
    this.#runningBySender.add(sender, run);
    let started: Started | undefined;
    try {
      const mine = await this.#parts.engine.locks.lease(streamLease(name), KEY_MS);
      if (mine && !this.#streams.has(name)) started = this.#register(name, sender, run, request);
    } finally {
      if (!started) this.#runningBySender.delete(sender, run);
      if (!started) this.#budget.refund(sender, STREAM_OVERHEAD);
    }
    try {
      if (started) await this.#parts.records?.markRunning(name);
    } catch (error) {
      started!.stream.abort(new RouteError("interrupted", "The store is unavailable."));
      throw error;
    }
    return started;
  }

  #register(name: string, sender: string, run: object, request: string): Started {
    const { engine, clock, limits, records } = this.#parts;
    let [length, spent] = [0, STREAM_OVERHEAD];
    // The engine has already reported any failure.
    const renew = (): void =>
      void promised(() => engine.locks.lease(streamLease(name), KEY_MS)).catch(() => {});
    // This timer also keeps the host from hibernating while the stream runs.
    const stopRenewing = clock.every(RENEW_MS, () => {
      renew();
      records?.markRunning(name).catch(() => {});
    })!;
    const stream: ResumableStream = new ResumableStream(clock, () => {
      stopRenewing();
      renew();
      this.#runningBySender.delete(sender, run);
      this.#forgetAt(clock.now() + KEY_MS, name, () => this.#budget.refund(sender, spent));
      records?.markEnded(name, stream).catch(() => {});
    }, { chunks: [], ending: undefined, request });
    this.#streams.set(name, stream);
    const count = (json: Json = ""): void => {
      const inUtf8 = utf8Length(json);
      const bytes = textBytes(json, inUtf8) + CHUNK_OVERHEAD;
      length += inUtf8 || 1;
      if (length > limits.streamBytes) throw limitExceeded("streamBytes", limits.streamBytes);
      this.#spend(sender, bytes);
      spent += bytes;
    };
    return { stream, count };
  }

  #spend(sender: string, bytes: number): void {
    const exceeded = this.#budget.exceededBy(sender, bytes);
    if (!exceeded) return this.#budget.spend(sender, bytes);
    const whose = exceeded === "share" ? "One sender's" : "All";
    throw new RouteError(
      "limit_exceeded",
      `${whose} kept streams take too much. streamBytes sets that.`,
    );
  }

  /** Yields a stream's pages from any node, until `signal` aborts or the stream is lost. */
  async *pages(name: string, from: number, signal: AbortSignal): AsyncGenerator<StreamPage> {
    const stream = await this.#find(name);
    const detach = stream?.attach();
    try {
      while (!signal.aborted) {
        const page =
          await (stream ? stream.page(from, signal) : this.#pageFromElsewhere(name, from, signal));
        if (!page) return;
        yield page;
        from += page.chunks.length;
      }
    } finally {
      detach?.();
    }
  }

  /** Returns a page of a local stream to another node, which long-polls for it. */
  async pageFor(name: string, from: number): Promise<StreamPage | undefined> {
    const stream = this.#streams.get(name);
    const waitMs = Math.ceil(Math.min(POLL_MS, this.#parts.limits.handlerMs / 2));
    return await stream?.page(from, AbortSignal.timeout(waitMs)).finally(stream.attach());
  }

  async cancel(name: string): Promise<void> {
    if (this.#streams.has(name)) this.cancelHere(name);
    else await this.#parts.engine.nodes.ask("cancelStream", { stream: name });
  }

  cancelHere(name: string): void {
    this.#streams.get(name)?.abort(new RouteError("cancelled", "The client cancelled the stream."));
  }

  stop(): void {
    const reason = new RouteError("interrupted", "The server has stopped.");
    for (const stream of this.#streams.values()) stream.abort(reason);
    for (const cancel of this.#expiries) cancel();
  }

  async #pageFromElsewhere(
    name: string,
    from: number,
    signal: AbortSignal,
  ): Promise<StreamPage | undefined> {
    const { engine, records } = this.#parts;
    for (const end = systemClock.now() + LOST_MS; !signal.aborted && systemClock.now() < end;) {
      const [page] = await engine.nodes.ask("streamPage", { stream: name, from });
      if (page) return page;
      // The stream may have ended and its node hibernated, so look in the store.
      const ended = await records?.read(name);
      if (ended) return { ...ended, chunks: ended.chunks.slice(from) };
      if (!await engine.locks.leasedElsewhere(streamLease(name))) return undefined;
      await sleep(200);
    }
  }

  async #find(name: string): Promise<ResumableStream | undefined> {
    const { records, clock } = this.#parts;
    const ended = this.#streams.has(name) ? undefined : await records?.read(name);
    // Do not cache a stored stream: that memory would not be charged to any sender's quota.
    return ended ? new ResumableStream(clock, () => {}, ended) : this.#streams.get(name);
  }

  #forgetAt(time: number, name: string, refund: () => void): void {
    const cancel = this.#parts.clock.at(time, () => {
      this.#expiries.delete(cancel);
      this.#streams.delete(name);
      refund();
    });
    this.#expiries.add(cancel);
  }
}
