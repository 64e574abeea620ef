import type { Position, Retention } from "../../api/store-driver.ts";
import type { Argument } from "../../drivers/redis/command.ts";
import { HEAD_MS, newEpoch } from "../../stores/driver.ts";
import { KEY_MS, type Recording } from "../engine.ts";
import { bodyOf, type Envelope } from "./envelope.ts";
import type { TopicNames } from "./topic-names.ts";

/** What became of a publish that was no repeat. */
export interface Published {
  /** How many nodes were listening. */
  readonly listeners: number;
  /** Absent for an event that is not counted. */
  readonly position: Position | undefined;
}

/** Hears what became of a publish. It is given nothing for a repeat. */
export interface Outcome {
  resolve(published: Published | undefined): void;
  reject(error: unknown): void;
}

/** The events of one topic that get offsets, or one event that gets none. */
export interface Run {
  readonly topic: string;
  readonly retention: Retention | undefined;
  readonly counted: boolean;
  /** As the script takes them: the number of each one's body, and of its key or 0. */
  readonly events: number[];
}

/** Redis does nothing else while it runs a script. */
const MOST_EVENTS = 500;
const MOST_LENGTH = 1024 * 1024;
/** A topic without history has its events counted too, so that a loss is noticed. */
export const COUNTER_MS = 600_000;

/** The publishes that go to Redis in one run of the script `PUBLISH`, in their order. */
export class PublishBatch {
  readonly runs: Run[] = [];
  readonly keys: string[] = [];
  readonly nonces: string[] = [];
  readonly outcomes: Outcome[] = [];
  /** Whether it records any. */
  records = false;
  readonly #names: TopicNames;
  readonly #bodies: string[] = [];
  readonly #plan: unknown[] = [];
  readonly #counted = new Map<string, Run>();
  #length = 0;

  constructor(names: TopicNames) {
    this.#names = names;
  }

  /** Says no if the publish has to go in a later batch. */
  add(envelope: Envelope, recording: Recording | undefined, outcome: Outcome): boolean {
    const { topic, hasHistory } = envelope.publication;
    const retention = recording?.retention;
    // An event that a history leaves out must not use up one of its offsets.
    const counted = retention !== undefined || !hasHistory;
    const known = counted ? this.#counted.get(topic) : undefined;
    if (this.#bodies.length >= MOST_EVENTS || this.#length >= MOST_LENGTH) return false;
    if (known && known.retention !== retention) return false;
    const body = bodyOf(envelope);
    const { events } = known ?? this.#begin({ topic, retention, counted, events: [] });
    const key = recording?.once ? this.keys.push(this.#names.once(topic, recording.once)) : 0;
    events.push(this.#bodies.push(body), key);
    this.#length += body.length;
    this.nonces.push(envelope.nonce);
    this.outcomes.push(outcome);
    this.records ||= retention !== undefined;
    return true;
  }

  args(): Argument[] {
    return [...this.#bodies, JSON.stringify(this.#plan), newEpoch(), KEY_MS];
  }

  #begin(run: Run): Run {
    const { topic, retention, counted, events } = run;
    const names = this.#names;
    const head = this.keys.push(names.head(topic));
    if (retention) this.keys.push(names.events(topic));
    const { size = 0, ttl = 0 } = retention ?? {};
    const headMs = retention ? ttl + HEAD_MS : COUNTER_MS;
    // Lua refuses JSON with half a surrogate pair. It is also slow to turn numbers into text.
    const channel = names.channel(topic).toWellFormed();
    this.#plan.push([channel, events, counted && head, `${size}`, `${ttl}`, `${headMs}`]);
    if (counted) this.#counted.set(topic, run);
    this.runs.push(run);
    return run;
  }
}
