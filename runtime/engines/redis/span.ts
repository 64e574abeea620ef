import type { Position } from "../../api/store-driver.ts";
import { HEAD_MS } from "../../stores/driver.ts";
import type { Publication, Recording } from "../engine.ts";
import { BODY_SEPARATOR, bodyOf, type Envelope } from "./envelope.ts";
import type { TopicNames } from "./topic-names.ts";

/** What became of a span that was no repeat. */
export interface Published {
  /** How many nodes were listening. */
  readonly listeners: number;
  /** Of its last event. Absent for an event that is not counted. */
  readonly position: Position | undefined;
}

/** A topic without history has its events counted too, so that a loss is noticed. */
export const COUNTER_MS = 600_000;
const MAX_EVENTS = 100;
const MAX_LENGTH = 64 * 1024;

/** Events of one topic that were published in a row. They share a nonce, and travel as one message. */
export class Span {
  readonly topic: string;
  readonly nonce: string;
  readonly recording: Recording | undefined;
  /** An event that a history leaves out must not use up one of its offsets. */
  readonly counted: boolean;
  /** It gives nothing for a repeat. */
  readonly outcome: PromiseWithResolvers<Published | undefined> = Promise.withResolvers();
  /** What its publishes resolve with, once the first has asked. */
  delivered: Promise<boolean> | undefined;
  bodies: string;
  count = 1;

  constructor(envelope: Envelope, recording: Recording | undefined) {
    const { topic, hasHistory } = envelope.publication;
    this.topic = topic;
    this.nonce = envelope.nonce;
    this.recording = recording;
    this.counted = recording !== undefined || !hasHistory;
    this.bodies = bodyOf(envelope);
  }

  /** Says whether the event could join it. One with a key stays alone. */
  add(publication: Publication, recording: Recording | undefined): boolean {
    const fits = publication.topic === this.topic && this.counted &&
      (recording !== undefined || !publication.hasHistory) &&
      recording?.retention === this.recording?.retention &&
      !recording?.once && !this.recording?.once &&
      this.count < MAX_EVENTS && this.bodies.length < MAX_LENGTH;
    if (!fits) return false;
    this.bodies += BODY_SEPARATOR + bodyOf({ nonce: this.nonce, publication });
    this.count++;
    return true;
  }

  /** Adds what the script `PUBLISH` takes for one span. */
  encode(names: TopicNames, keys: string[], args: string[]): void {
    const { topic, recording } = this;
    const { size = 0, ttl = 0 } = recording?.retention ?? {};
    const kind = !this.counted ? "u" : recording?.once ? "k" : "e";
    keys.push(names.head(topic));
    if (recording) keys.push(names.events(topic));
    if (recording?.once) keys.push(names.once(topic, recording.once));
    const headMs = recording ? ttl + HEAD_MS : COUNTER_MS;
    args.push(names.channel(topic), `${kind} ${size} ${ttl} ${headMs}`, this.bodies);
  }
}
