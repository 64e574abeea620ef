import type { Position, Range } from "../../api/store-driver.ts";
import { HEAD_MS, newEpoch } from "../../stores/driver.ts";
import type { Recording } from "../engine.ts";
import { type Envelope, openBody } from "./envelope.ts";
import type { Link } from "./link.ts";
import { Publisher } from "./publisher.ts";
import { DROP, HEAD, READ, VERIFY } from "./scripts.ts";
import { COUNTER_MS, type Published } from "./span.ts";
import { TopicNames } from "./topic-names.ts";
import { type Sighting, Witness } from "./witness.ts";

/** Topics' positions and histories in Redis. */
export class Streams {
  readonly witness: Witness = new Witness((sighting) => this.verify(sighting));
  readonly publisher: Publisher;
  readonly #link: Link;
  readonly #names: TopicNames;

  constructor(link: Link) {
    this.#link = link;
    this.#names = new TopicNames(link);
    this.publisher = new Publisher(link, this.#names, this.witness);
  }

  channel(topic: string): string {
    return this.#names.channel(topic);
  }

  /** Gives nothing for a repeat. */
  publish(envelope: Envelope, recording: Recording | undefined): Promise<Published | undefined> {
    return this.publisher.begin(envelope, recording).outcome.promise;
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
      i % 2 ? [] : [{ offset: offset as number, ...openBody(topic, rest[i + 1] as string) }]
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

  #verifiedKeys(topic: string): string[] {
    this.witness.verifyFirst(topic);
    return this.#keys(topic);
  }

  #keys(topic: string): string[] {
    return [this.#names.head(topic), this.#names.events(topic)];
  }
}
