import type { Position } from "../../api/store-driver.ts";
import { hasMarks, withoutMarks } from "../../protocols/marked-json.ts";
import { packEvent, type Publication, unpackEvent } from "../engine.ts";

/** A publication as it travels. The nonce tells its publisher that it has come round. */
export interface Envelope {
  readonly nonce: string;
  readonly publication: Publication;
}

/** An event from a topic's channel. */
export interface Heard extends Envelope {
  /** Absent for an event that is not counted. */
  readonly position: Position | undefined;
}

/** On a topic's channel, this says that it has a new epoch. */
export const RESET = "x";

/** A longer event goes with its marks only, because spelling its bytes out is dear. */
const LONGEST_SPELLED = 64 * 1024;
const NOTHING_MORE = "{}";

/** The nonce, a space, an object with what most events lack, a line break, and the event. */
export function bodyOf({ nonce, publication }: Envelope): string {
  const { except, only, json } = publication;
  // Nodes of 0.1.0 know no marks. They read the plain event, and pass over `marked`.
  const marked = hasMarks(json) && json.length <= LONGEST_SPELLED ? json : undefined;
  const plain = marked ? { ...publication, json: withoutMarks(marked) } : publication;
  const more = except || only || marked ? JSON.stringify({ except, only, marked }) : NOTHING_MORE;
  return `${nonce} ${more}\n${packEvent(plain)}`;
}

export function openBody(topic: string, body: string): Envelope {
  return open(topic, body, 0, undefined);
}

/** Reads `e <epoch> <offset> <body>` for a counted event, and `u <body>` for another. */
export function openMessage(topic: string, message: string): Heard {
  if (message.startsWith("u ")) return open(topic, message, 2, undefined);
  if (!message.startsWith("e ")) throw new Error(`The channel of ${topic} has a foreign message.`);
  const afterEpoch = message.indexOf(" ", 2);
  const afterOffset = message.indexOf(" ", afterEpoch + 1);
  return open(topic, message, afterOffset + 1, {
    epoch: message.slice(2, afterEpoch),
    offset: Number(message.slice(afterEpoch + 1, afterOffset)),
  });
}

function open(topic: string, text: string, start: number, position: Position | undefined): Heard {
  const space = text.indexOf(" ", start);
  const end = text.indexOf("\n", space);
  const { event, json } = unpackEvent(0, text.slice(end + 1));
  const more = end - space - 1 > NOTHING_MORE.length
    ? JSON.parse(text.slice(space + 1, end))
    : undefined;
  return {
    nonce: text.slice(start, space),
    publication: {
      topic,
      event,
      json: more?.marked ?? json,
      except: more?.except,
      only: more?.only,
    },
    position,
  };
}
