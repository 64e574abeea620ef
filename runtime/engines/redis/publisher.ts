import { KEY_MS } from "../../stores/storage.ts";
import type { Publication, Recording } from "../engine.ts";
import type { Envelope } from "./envelope.ts";
import type { RedisLink } from "./link.ts";
import { PUBLISH, TRIM } from "./scripts.ts";
import { Span } from "./span.ts";
import type { TopicNames } from "./topic-names.ts";

interface PublishBatch {
  readonly spans: Span[];
  events: number;
  length: number;
}

/** The reply of `PUBLISH` for one span. If the span failed, `listeners` is the error's text. */
type Reply = [listeners: number | string, epoch: string, offset: number, untrimmed: number];

/** Batches are limited, because a script blocks Redis while it runs. */
const MAX_EVENTS = 500;
const MAX_LENGTH = 1024 * 1024;
const MAX_PENDING = 100_000;

/** Batches the publishes of one event-loop turn into as few Redis calls as possible. */
export class Publisher {
  readonly #link: RedisLink;
  readonly #names: TopicNames;
  /** The unsent batches: one for all topics or, on Redis Cluster, one for each topic. */
  readonly #batches = new Map<string, PublishBatch>();
  readonly #trimming = new Set<string>();
  #sendScheduled = false;
  #pending = 0;

  constructor(link: RedisLink, names: TopicNames) {
    this.#link = link;
    this.#names = names;
    // No later command, such as a revocation, may overtake a publish.
    link.beforeCommand = () => this.#sendAll();
  }

  /** Adds the event to the last span if it fits, or else to a new one. Returns that span. */
  publish(publication: Publication, recording: Recording | undefined): Span {
    const batch = this.#batches.get(this.#groupOf(publication.topic));
    const last = batch?.spans.at(-1);
    const before = last?.bodies.length ?? 0;
    if (!last || !last.add(publication, recording)) {
      return this.begin({ nonce: this.#link.nonce(), publication }, recording);
    }
    this.#count(batch!, last.bodies.length - before);
    return last;
  }

  begin(envelope: Envelope, recording: Recording | undefined): Span {
    const { sharded, waitsForReplicas, failure } = this.#link;
    const span = new Span(envelope, recording);
    if (this.#pending >= MAX_PENDING) {
      span.outcome.reject(failure(new Error("Too many publishes are waiting for Redis.")));
      return span;
    }
    const group = this.#groupOf(span.topic);
    let batch = this.#batches.get(group);
    // Batch `once` publishes apart: while a slot moves, a missing key stalls the whole script.
    const differs = (other: Span): boolean =>
      (sharded && !recording?.once !== !other.recording?.once) ||
      // Batch unrecorded events apart, so that they do not fail when a replica is down.
      (waitsForReplicas && !recording !== !other.recording);
    if (
      !batch || batch.events >= MAX_EVENTS || batch.length >= MAX_LENGTH || differs(batch.spans[0]!)
    ) {
      this.#send(group);
      this.#batches.set(group, batch = { spans: [], events: 0, length: 0 });
    }
    batch.spans.push(span);
    this.#count(batch, span.bodies.length);
    if (!this.#sendScheduled) setImmediate(this.#endTurn);
    this.#sendScheduled = true;
    return span;
  }

  #groupOf(topic: string): string {
    return this.#link.sharded ? topic : "";
  }

  #count(batch: PublishBatch, length: number): void {
    batch.events++;
    batch.length += length;
    this.#pending++;
  }

  readonly #endTurn = (): void => {
    this.#sendScheduled = false;
    this.#sendAll();
  };

  #sendAll(): void {
    for (const group of this.#batches.keys()) this.#send(group);
  }

  #send(group: string): void {
    const batch = this.#batches.get(group);
    if (!batch) return;
    this.#batches.delete(group);
    const { spans, events } = batch;
    const keys: string[] = [];
    const args = [this.#link.freshEpoch(), String(KEY_MS)];
    for (const span of spans) span.encode(this.#names, keys, args);
    this.#link.send<unknown[]>(PUBLISH, keys, args, spans[0]!.recording !== undefined).then(
      (replies) =>
        spans.forEach((span, n) => this.#settle(span, replies.slice(n * 4, n * 4 + 4) as Reply)),
      (error) => spans.forEach(({ outcome }) => outcome.reject(error)),
    ).finally(() => this.#pending -= events);
  }

  #settle(span: Span, [listeners, epoch, offset, untrimmed]: Reply): void {
    const { topic, outcome, counted } = span;
    if (typeof listeners === "string") {
      return outcome.reject(this.#link.failure(new Error(listeners)));
    }
    if (counted && offset === 0) return outcome.resolve(undefined);
    const position = counted ? { epoch, offset } : undefined;
    if (untrimmed) void this.#trim(topic);
    outcome.resolve({ listeners, position });
  }

  /** Deletes expired events that `PUBLISH` had no time for. On failure, a later publish retries. */
  async #trim(topic: string): Promise<void> {
    if (this.#trimming.has(topic)) return;
    this.#trimming.add(topic);
    const keys = [this.#names.head(topic), this.#names.events(topic)];
    while (await this.#link.run(TRIM, keys).catch(() => false));
    this.#trimming.delete(topic);
  }
}
