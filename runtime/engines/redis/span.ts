import type { Position } from "../../api/store-driver.ts";
import { POSITION_TTL_MS } from "../../stores/driver.ts";
import type { Publication, Recording } from "../engine.ts";
import { BODY_SEPARATOR, bodyOf, type Envelope } from "./envelope.ts";
import type { TopicNames } from "./topic-names.ts";

export interface Published {
  readonly listeners: number;
  /** The position of the span's last event. Undefined if the event has no offset. */
  readonly position: Position | undefined;
}

/** How long a topic without history keeps its offset counter, which reveals lost events. */
export const COUNTER_MS = 600_000;
const MAX_EVENTS = 100;
const MAX_LENGTH = 64 * 1024;

/** Consecutive events of one topic, which share a nonce and travel as one pub/sub message. */
export class Span {
  readonly topic: string;
  readonly nonce: string;
  readonly recording: Recording | undefined;
  /** False for an unrecorded event in a topic with history, which must not use up an offset. */
  readonly counted: boolean;
  /** Resolves to undefined if the publish is a duplicate. */
  readonly outcome: PromiseWithResolvers<Published | undefined> = Promise.withResolvers();
  /** The promise that all of the span's publishes share. The first publish sets it. */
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

  /** Adds the event and returns true if it fits. An event with a `once` key never shares a span. */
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

  /** Appends this span's keys and arguments for the `PUBLISH` script. */
  encode(names: TopicNames, keys: string[], args: string[]): void {
    const { topic, recording } = this;
    const { size = 0, ttl = 0 } = recording?.retention ?? {};
    const kind = !this.counted ? "u" : recording?.once ? "k" : "e";
    keys.push(names.head(topic));
    if (recording) keys.push(names.events(topic));
    if (recording?.once) keys.push(names.once(topic, recording.once));
    const headMs = recording ? ttl + POSITION_TTL_MS : COUNTER_MS;
    args.push(names.channel(topic), `${kind} ${size} ${ttl} ${headMs}`, this.bodies);
  }
}
