import type { Range } from "../../api/store-driver.ts";
import { POSITION_TTL_MS } from "../../stores/driver.ts";
import type { Recording } from "../engine.ts";
import type { HistoryHead } from "../history/runs.ts";
import { type Envelope, openBody } from "./envelope.ts";
import type { RedisLink } from "./link.ts";
import { Publisher } from "./publisher.ts";
import { DROP, HEAD, READ, RENEW } from "./scripts.ts";
import { COUNTER_MS, type Published } from "./span.ts";
import { TopicNames } from "./topic-names.ts";

export class Streams {
  readonly publisher: Publisher;
  readonly #link: RedisLink;
  readonly #names: TopicNames;

  constructor(link: RedisLink) {
    this.#link = link;
    this.#names = new TopicNames(link);
    this.publisher = new Publisher(link, this.#names);
  }

  channel(topic: string): string {
    return this.#names.channel(topic);
  }

  /** Resolves to undefined if the publish is a duplicate. */
  publish(envelope: Envelope, recording: Recording | undefined): Promise<Published | undefined> {
    return this.publisher.begin(envelope, recording).outcome.promise;
  }

  /** On Redis every run (see history/runs.ts) has its own epoch, so the two ids are equal. */
  async head(topic: string, hasHistory: boolean): Promise<HistoryHead> {
    const [epoch, offset, ended] = await this.#link.run<[string, string, string | null]>(
      HEAD,
      this.#keys(topic).slice(0, hasHistory ? 2 : 1),
      this.#link.freshEpoch(),
      hasHistory ? POSITION_TTL_MS : COUNTER_MS,
    );
    return {
      epoch,
      offset: Number(offset),
      run: epoch,
      ended: Array.from(
        (ended ?? "").matchAll(/(\w+):(\d+);/g),
        ([, run, last]) => [run!, Number(last)],
      ),
    };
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
      this.#keys(topic),
      ...[...range, limit, bytes],
    );
    const entries = rest.flatMap((offset, i) =>
      i % 2 ? [] : [{ offset: offset as number, ...openBody(topic, rest[i + 1] as string) }]
    );
    if (from === "newest") entries.reverse();
    return { epoch: epoch ?? undefined, entries };
  }

  /** Starts a new epoch to invalidate positions, unless another node has already ended `epoch`. */
  async renew(topic: string, epoch: string | "any"): Promise<void> {
    const args = [this.channel(topic), epoch, this.#link.freshEpoch()];
    await this.#link.run(RENEW, [this.#names.head(topic)], ...args);
  }

  #keys(topic: string): string[] {
    return [this.#names.head(topic), this.#names.events(topic)];
  }
}
