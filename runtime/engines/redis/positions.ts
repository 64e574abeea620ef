import type { Retention } from "../../api/store-driver.ts";
import { Space, type Storage } from "../../stores/storage.ts";
import { entryOf, parseRecord, recordOf, type RunRecord, withRun } from "../history/run-record.ts";
import type { HistoryHead } from "../history/runs.ts";

/**
 * Builds the run ids in the positions that a topic's subscribers get. Redis tracks the runs, but
 * cannot list topics cheaply. So each id also has a token from the topic's record in a Redis store,
 * and deleting that record invalidates the positions, as it does on the other engines.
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

  /** Loads or creates the topic's record, and extends its expiry if needed. */
  async prepare(retention: Retention, offset: number): Promise<void> {
    this.#retention = retention;
    await (this.#reading ??= this.#read(retention, offset).catch((error) => {
      this.#reading = undefined;
      throw error;
    }));
    this.keep(offset);
  }

  /** Extends the record's expiry when due, since subscribers may stay for longer than it lasts. */
  keep(offset: number): void {
    const old = this.#record;
    const record = this.#record = old && withRun(old, this.#retention!, offset);
    if (record === old) return;
    // `#ask` has already reported any failure.
    this.#ask((driver) => driver.set(...entryOf(this.#topic, record!)))
      .catch(() => this.#record = old);
  }

  /** Makes the next `prepare` read the record again, since it may have been deleted. */
  forget(): void {
    this.#reading = undefined;
  }

  /** Returns `head` with the run ids that clients see. */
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
    // A stored record with no current run was left by the local engine, so overwrite it.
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
