import type { Retention } from "../../api/store-driver.ts";
import { Space, type Storage } from "../../stores/storage.ts";
import { entryOf, parseRecord, recordOf, type RunRecord, withRun } from "../history/run-record.ts";
import type { HistoryHead } from "../history/runs.ts";

/**
 * Names the positions of a topic that has subscribers on this node. Redis keeps the runs, but cannot
 * list topics cheaply. So each name also has a token from the topic's record in a Redis store, and
 * deleting that record voids the positions, as it does on the other engines.
 */
export class Positions {
  readonly #storage: Storage;
  readonly #topic: string;
  #record: RunRecord | undefined;
  #retention: Retention | undefined;
  #reading: Promise<void> | undefined;

  constructor(storage: Storage, topic: string) {
    this.#storage = storage;
    this.#topic = topic;
  }

  /** Resolves when the topic has a record that will last. */
  async prepare(retention: Retention, offset: number): Promise<void> {
    this.#retention = retention;
    await (this.#reading ??= this.#read(retention, offset).catch((error) => {
      this.#reading = undefined;
      throw error;
    }));
    this.keep(offset);
  }

  /** Makes the record last longer if it is due to, since subscribers may stay for longer than it would. */
  keep(offset: number): void {
    const old = this.#record;
    const record = this.#record = old && withRun(old, this.#retention!, offset);
    if (record === old) return;
    // A failure has been reported.
    this.#ask((driver) => driver.set(...entryOf(this.#topic, record!)))
      .catch(() => this.#record = old);
  }

  /** The record may have been deleted, so the next position reads it again. */
  forget(): void {
    this.#reading = undefined;
  }

  /** Gives `head` as clients know it. */
  named(head: HistoryHead): HistoryHead {
    const name = (run: string): string => `${run}.${this.#record?.current}`;
    const ended = head.ended.map(([run, last]) => [name(run), last] as const);
    return { ...head, run: name(head.run), ended };
  }

  async #read(retention: Retention, offset: number): Promise<void> {
    const text = await this.#ask((driver) => driver.get(Space.runs + this.#topic));
    const stored = parseRecord(text);
    if (stored?.current) return void (this.#record = stored);
    const record = withRun(recordOf(""), retention, offset);
    const entry = entryOf(this.#topic, record);
    // A record without a run is one that the local engine has left.
    if (text !== undefined) await this.#ask((driver) => driver.set(...entry));
    else if (!await this.#ask((driver) => driver.add(...entry))) {
      return await this.#read(retention, offset);
    }
    this.#record = record;
  }

  async #ask<T>(work: (driver: Storage["driver"]) => T | PromiseLike<T>): Promise<T> {
    return await this.#storage.attempt(() => work(this.#storage.driver));
  }
}
