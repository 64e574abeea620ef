import type { Position } from "../../api/store-driver.ts";
import { packEvent, type Publication, unpackEvent } from "../engine.ts";
import type { PartitionIds } from "./partitions.ts";

/** A publication as sent through Redis. Its publisher recognises the echo by the nonce. */
export interface Envelope {
  readonly nonce: string;
  readonly publication: Publication;
  /** Set for an operation: the partitions of the node that requests it. */
  readonly partitions?: PartitionIds | undefined;
}

export interface ReceivedEvent extends Envelope {
  /** Undefined for an event that has no offset. */
  readonly position: Position | undefined;
}

/** The message on a topic's channel that announces a new epoch. */
export const RESET = "x";

/** Serialised JSON never contains a raw carriage return. */
export const BODY_SEPARATOR = "\r";

const NO_EXTRAS = "{}";

/** Encodes the nonce, a space, a JSON object of rarely used fields, a newline, and the event. */
export function bodyOf({ nonce, publication, partitions }: Envelope): string {
  const { except, only, reloadsExcepted } = publication;
  const more = except || only || partitions
    ? JSON.stringify({ except, only, reloadsExcepted, partitions })
    : NO_EXTRAS;
  return `${nonce} ${more}\n${packEvent(publication)}`;
}

export function openBody(topic: string, body: string): Envelope {
  return open(topic, body, 0, body.length, undefined);
}

/**
 * Parses a channel message: `u <body>` for an event without an offset, `e <epoch> <offset> <body>`
 * for an event with one, or `j <epoch> <offset> <bodies>` for several consecutive events.
 */
export function openMessage(topic: string, message: string): ReceivedEvent[] {
  const kind = message[0];
  if (kind === "u") return [open(topic, message, 2, message.length, undefined)];
  if (kind !== "e" && kind !== "j") {
    throw new Error(`The channel of ${topic} has a foreign message.`);
  }
  const afterEpoch = message.indexOf(" ", 2);
  let end = message.indexOf(" ", afterEpoch + 1);
  const epoch = message.slice(2, afterEpoch);
  const first = Number(message.slice(afterEpoch + 1, end));
  const events: ReceivedEvent[] = [];
  while (end < message.length) {
    const start = end + 1;
    end = kind === "j" ? message.indexOf(BODY_SEPARATOR, start) : -1;
    if (end < 0) end = message.length;
    events.push(open(topic, message, start, end, { epoch, offset: first + events.length }));
  }
  return events;
}

function open(
  topic: string,
  text: string,
  start: number,
  end: number,
  position: Position | undefined,
): ReceivedEvent {
  const space = text.indexOf(" ", start);
  const line = text.indexOf("\n", space);
  const { event, json } = unpackEvent(0, text.slice(line + 1, end));
  const more = line - space - 1 > NO_EXTRAS.length
    ? JSON.parse(text.slice(space + 1, line))
    : undefined;
  return {
    nonce: text.slice(start, space),
    publication: {
      topic,
      event,
      // Version 0.1.0 stored two forms of an event with bytes. Only `marked` locates the bytes.
      json: more?.marked ?? json,
      except: more?.except,
      only: more?.only,
      reloadsExcepted: more?.reloadsExcepted,
    },
    partitions: more?.partitions,
    position,
  };
}
