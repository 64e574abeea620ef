import { HEAD_MS, newEpoch, type Position, type Range } from "../../stores/driver.ts";
import { KEY_MS, packEvent, type Publication, type Recording, unpackEvent } from "../engine.ts";
import type { Link } from "./link.ts";
import { BROADCAST, DROP, HEAD, PUBLISH, READ, VERIFY } from "./scripts.ts";

/** A publication as it travels. The nonce tells its publisher that it has come round. */
export interface Envelope {
  readonly nonce: string;
  readonly publication: Publication;
}

/** A topic without history has its events counted too, so that a loss is noticed. */
const COUNTER_MS = 600_000;
/** A failover loses only the last writes. This many topics' last ones are kept to check. */
const MOST_REMEMBERED = 100_000;

/** Topics' positions and histories in Redis. */
export class Streams {
  readonly #link: Link;
  #written = new Map<string, Position & { nonce: string }>();
  #older = new Map<string, Position & { nonce: string }>();
  /** Writes from before a break, which Redis may have lost. */
  #doubted: [string, Position & { nonce: string }][] = [];

  constructor(link: Link) {
    this.#link = link;
  }

  channel(topic: string): string {
    return this.#link.channel(`topic:${topic}`);
  }

  /** Gives how many nodes were listening, or nothing for a repeat. */
  async publish(
    { nonce, publication }: Envelope,
    recording: Recording | undefined,
  ): Promise<number | undefined> {
    const { topic, except, only, hasHistory } = publication;
    const body = `${nonce} ${JSON.stringify({ except, only })}\n${packEvent(publication)}`;
    const channel = this.channel(topic);
    const keys = this.#keys(topic);
    // It goes by the topic's key, to keep its place among the recorded events.
    if (hasHistory && !recording) {
      return this.#link.run(BROADCAST, [keys[0]!], channel, `u ${body}`);
    }

    const { size = 0, ttl = 0 } = recording?.retention ?? {};
    if (recording?.once) keys.push(this.#link.key(topic, `once:${recording.once}`));
    const headMs = recording ? ttl + HEAD_MS : COUNTER_MS;
    const stored = await this.#link.run<[number, string, number] | null>(
      PUBLISH,
      keys,
      ...[channel, body, newEpoch(), headMs, size, ttl, KEY_MS],
    );
    if (stored && recording) {
      if (this.#written.size >= MOST_REMEMBERED / 2) {
        [this.#older, this.#written] = [this.#written, new Map()];
      }
      this.#written.set(topic, { epoch: stored[1], offset: stored[2], nonce });
    }
    return stored?.[0];
  }

  async head(topic: string, hasHistory: boolean): Promise<Position> {
    const ms = hasHistory ? HEAD_MS : COUNTER_MS;
    const [epoch, offset] = await this.#link.run<[string, string]>(
      HEAD,
      this.#keys(topic),
      newEpoch(),
      ms,
    );
    return { epoch, offset: Number(offset) };
  }

  async drop(topic: string): Promise<void> {
    await this.#link.run(DROP, this.#keys(topic));
  }

  async read(
    topic: string,
    { after, before, from, limit, bytes }: Range,
  ): Promise<{ epoch: string | undefined; entries: (Envelope & { offset: number })[] }> {
    const ends = [after + 1, Math.max(before - 1, 0)];
    const range = from === "oldest" ? ["XRANGE", ...ends] : ["XREVRANGE", ...ends.reverse()];
    const [epoch, ...rest] = await this.#link.run<[string | null, ...(number | string)[]]>(
      READ,
      this.#keys(topic),
      ...[...range, limit, bytes],
    );
    const entries = rest.flatMap((offset, i) =>
      i % 2 ? [] : [{ offset: offset as number, ...openEnvelope(topic, rest[i + 1] as string) }]
    );
    return { epoch: epoch ?? undefined, entries: from === "oldest" ? entries : entries.reverse() };
  }

  /** Ends the topic's epoch if Redis no longer has this event. */
  async verify(topic: string, { epoch, offset }: Position, nonce: string = ""): Promise<void> {
    await this.#link.run(VERIFY, this.#keys(topic), this.channel(topic), epoch, offset, nonce);
  }

  doubt(): void {
    this.#doubted = this.#doubted.concat([...this.#older], [...this.#written]).slice(
      -MOST_REMEMBERED,
    );
    this.#older.clear();
    this.#written.clear();
  }

  async verifyDoubted(): Promise<void> {
    while (this.#doubted.length > 0) {
      const some = this.#doubted.slice(0, 1000);
      await Promise.all(some.map(([topic, written]) => this.verify(topic, written, written.nonce)));
      this.#doubted.splice(0, some.length);
    }
  }

  #keys(topic: string): string[] {
    return [this.#link.key(topic, "head"), this.#link.key(topic, "events")];
  }
}

export function openEnvelope(topic: string, body: string): Envelope {
  const [space, end] = [body.indexOf(" "), body.indexOf("\n")];
  const { event, json } = unpackEvent(0, body.slice(end + 1));
  const { except, only } = JSON.parse(body.slice(space + 1, end));
  return { nonce: body.slice(0, space), publication: { topic, event, json, except, only } };
}
