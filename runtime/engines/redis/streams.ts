import type { Position, Range } from "../../api/store-driver.ts";
import { hasMarks, withoutMarks } from "../../protocols/marked-json.ts";
import { HEAD_MS, newEpoch } from "../../stores/driver.ts";
import { KEY_MS, packEvent, type Publication, type Recording, unpackEvent } from "../engine.ts";
import type { Link } from "./link.ts";
import { BROADCAST, DROP, HEAD, PUBLISH, READ, TRIM, VERIFY } from "./scripts.ts";
import { type Sighting, Witness } from "./witness.ts";

/** A publication as it travels. The nonce tells its publisher that it has come round. */
export interface Envelope {
  readonly nonce: string;
  readonly publication: Publication;
}

/** What became of a publish that was no repeat. */
export interface Published {
  /** How many nodes were listening. */
  readonly listeners: number;
  /** Absent for an event that is not counted. */
  readonly position?: Position;
}

/** A longer event goes with its marks only, because spelling its bytes out is dear. */
const LONGEST_SPELLED = 64 * 1024;
/** A topic without history has its events counted too, so that a loss is noticed. */
const COUNTER_MS = 600_000;

/** Topics' positions and histories in Redis. */
export class Streams {
  readonly witness: Witness = new Witness((sighting) => this.verify(sighting));
  readonly #link: Link;
  readonly #trimming = new Set<string>();

  constructor(link: Link) {
    this.#link = link;
  }

  channel(topic: string): string {
    return this.#link.channel(`topic:${topic}`);
  }

  /** Gives nothing for a repeat. */
  async publish(
    { nonce, publication }: Envelope,
    recording: Recording | undefined,
  ): Promise<Published | undefined> {
    const link = this.#link;
    const { topic, except, only, hasHistory } = publication;
    // Nodes of 0.1.0 know no marks. They read the plain event, and pass over `marked`.
    const { json } = publication;
    const marked = hasMarks(json) && json.length <= LONGEST_SPELLED ? json : undefined;
    const plain = marked ? { ...publication, json: withoutMarks(marked) } : publication;
    const body = `${nonce} ${JSON.stringify({ except, only, marked })}\n${packEvent(plain)}`;
    const channel = this.channel(topic);
    const keys = this.#verifiedKeys(topic).slice(0, recording ? 2 : 1);
    // It goes by the topic's key, to keep its place among the recorded events.
    if (hasHistory && !recording) {
      return { listeners: await link.run(BROADCAST, [keys[0]!], channel, `u ${body}`) };
    }

    const { size = 0, ttl = 0 } = recording?.retention ?? {};
    if (recording?.once) keys.push(link.key(topic, `once:${recording.once}`));
    const headMs = recording ? ttl + HEAD_MS : COUNTER_MS;
    const stored = await link[recording ? "write" : "run"]<[number, string, number, number] | null>(
      PUBLISH,
      keys,
      ...[channel, nonce, body, newEpoch(), headMs, size, ttl, KEY_MS],
    );
    if (!stored) return undefined;
    const [listeners, epoch, offset, untrimmed] = stored;
    const position = { epoch, offset };
    if (recording) this.witness.saw(topic, position, nonce);
    if (untrimmed) void this.#trim(topic);
    return { listeners, position };
  }

  async head(topic: string, hasHistory: boolean): Promise<Position> {
    const [epoch, offset, last] = await this.#link.run<[string, string, string | null]>(
      HEAD,
      this.#verifiedKeys(topic).slice(0, hasHistory ? 2 : 1),
      newEpoch(),
      hasHistory ? HEAD_MS : COUNTER_MS,
    );
    const position = { epoch, offset: Number(offset) };
    const [lastOffset, nonce = ""] = last?.split(" ") ?? [];
    this.witness.saw(topic, position, lastOffset === offset ? nonce : "");
    return position;
  }

  async drop(topic: string): Promise<void> {
    await this.#link.write(DROP, this.#keys(topic));
  }

  async read(
    topic: string,
    { after, before, from, limit, bytes }: Range,
  ): Promise<{ epoch: string | undefined; entries: (Envelope & { offset: number })[] }> {
    const ends = [after + 1, Math.max(before - 1, 0)];
    const range = from === "oldest" ? ["XRANGE", ...ends] : ["XREVRANGE", ...ends.reverse()];
    const [epoch, ...rest] = await this.#link.run<[string | null, ...(number | string)[]]>(
      READ,
      this.#verifiedKeys(topic),
      ...[...range, limit, bytes],
    );
    const entries = rest.flatMap((offset, i) =>
      i % 2 ? [] : [{ offset: offset as number, ...openEnvelope(topic, rest[i + 1] as string) }]
    );
    if (from === "newest") entries.reverse();
    const newest = entries.at(-1);
    if (epoch && newest) this.witness.saw(topic, { epoch, offset: newest.offset }, newest.nonce);
    return { epoch: epoch ?? undefined, entries };
  }

  /** Ends the topic's epoch if Redis no longer has this event. */
  async verify({ topic, epoch, offset, nonce }: Sighting): Promise<void> {
    const args = [this.channel(topic), epoch, offset, nonce, newEpoch()];
    await this.#link.run(VERIFY, this.#keys(topic), ...args);
  }

  /** Frees the expired events that were too many for one script. A later publish tries again. */
  async #trim(topic: string): Promise<void> {
    if (this.#trimming.has(topic)) return;
    this.#trimming.add(topic);
    while (await this.#link.run(TRIM, this.#keys(topic)).catch(() => false));
    this.#trimming.delete(topic);
  }

  #verifiedKeys(topic: string): string[] {
    this.witness.verifyFirst(topic);
    return this.#keys(topic);
  }

  #keys(topic: string): string[] {
    return [this.#link.key(topic, "head"), this.#link.key(topic, "events")];
  }
}

/** Reads an event from a topic's channel, where `e` starts a counted one and `u` another. */
export function openMessage(
  topic: string,
  message: string,
): { envelope: Envelope; position: Position | undefined } {
  const [head, epoch, offset] = /^e (\S+) (\d+) |^u /.exec(message)!;
  return {
    envelope: openEnvelope(topic, message.slice(head.length)),
    position: epoch ? { epoch, offset: Number(offset) } : undefined,
  };
}

/** On a topic's channel, this says that it has a new epoch. */
export const RESET = "x";

function openEnvelope(topic: string, body: string): Envelope {
  const [space, end] = [body.indexOf(" "), body.indexOf("\n")];
  const { event, json } = unpackEvent(0, body.slice(end + 1));
  const { except, only, marked = json } = JSON.parse(body.slice(space + 1, end));
  return { nonce: body.slice(0, space), publication: { topic, event, json: marked, except, only } };
}
