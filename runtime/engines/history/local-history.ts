import type {
  Appended,
  AppendOptions,
  Position,
  Retention,
  StoreDriver,
} from "../../api/store-driver.ts";
import { after, type Awaitable, DONE, isThenable } from "../../base/awaitable.ts";
import { Space } from "../../stores/storage.ts";
import type { EngineNode } from "../engine.ts";
import {
  entryOf,
  headOf,
  parseRecord,
  recordOf,
  type RunRecord,
  withRun,
  withRunEnded,
} from "./run-record.ts";
import type { HistoryHead } from "./runs.ts";

export interface HistoryParts {
  readonly driver: StoreDriver;
  readonly node: Pick<EngineNode, "eventsLost" | "subscribers">;
  /** Called when the store has lost writes. Other topics may be affected too. */
  onLoss(): void;
  /** Called when a write has failed, so that the history is verified once the store is back. */
  onFailure(history: LocalHistory): void;
}

/**
 * One topic's history on the local engine. This process is its only writer, so a run (see runs.ts)
 * lasts while the topic stays in memory and the store returns the expected offsets.
 */
export class LocalHistory {
  readonly topic: string;
  readonly #parts: HistoryParts;
  readonly #log: string;
  /** Undefined if no client can hold a position in this history. */
  #record: RunRecord | undefined;
  #stored: RunRecord | undefined;
  /** Unless `verified`, the history must be compared with the store before it is used. */
  #status: "unread" | "verified" | "stale" | "diverged" = "unread";
  /** The newest position from the store, and the sequence number of the call that returned it. */
  #newest: (Position & { readonly call: number }) | undefined;
  #calls = 0;
  #appending = 0;
  /** The latest `verify`. `#waiting` counts the verifications and appends that are queued. */
  #lastVerify: Promise<void> = DONE;
  #waiting = 0;

  constructor(parts: HistoryParts, topic: string) {
    this.#parts = parts;
    this.topic = topic;
    this.#log = Space.history + topic;
  }

  get busy(): boolean {
    return this.#waiting + this.#appending > 0;
  }

  get waiting(): Promise<void> | undefined {
    return this.#waiting > 0 ? this.#lastVerify.catch(() => {}) : undefined;
  }

  get hasRuns(): boolean {
    return this.#record !== undefined;
  }

  markStale(): void {
    if (this.#status === "verified") this.#status = "stale";
  }

  /** Invalidates every position that clients hold. The caller must delete the stored record. */
  forgetRuns(): void {
    this.#record = this.#stored = this.#newest = undefined;
  }

  async head(retention: Retention): Promise<HistoryHead> {
    const { driver, node, onFailure } = this.#parts;
    for (;;) {
      if (this.#status !== "verified" || this.#waiting > 0) await this.verify();
      const call = ++this.#calls;
      const head = await driver.head(this.#log);
      // An in-memory store cannot roll back, and its appends bypass this class, so skip it.
      if (driver.durable) this.#check(head, call, 0);
      if (this.#status === "diverged") continue;
      const record = recordOf(head.epoch, this.#record);
      if (record.current !== undefined || node.subscribers(this.topic) !== "none") {
        this.#record = withRun(record, retention, head.offset);
      }
      const given = headOf(head, this.#record ?? record);
      // Ignore a failed save, or a full disk would block subscribers. The next append retries it.
      if (this.#record !== this.#stored) await this.verify().catch(() => onFailure(this));
      return given;
    }
  }

  append(text: string, options: AppendOptions): Awaitable<Appended> {
    // Extend the record's expiry, since subscribers may stay for longer than it lasts.
    if (this.#record?.current) this.#record = withRun(this.#record, options.retention!, 1);
    const isReady = this.#status === "verified" && this.#record === this.#stored;
    if (isReady && this.#waiting === 0) return this.#append(text, options);
    const turn = this.#waiting > 0 ? this.#lastVerify : this.verify();
    this.#waiting++;
    return turn.then(() => (this.#waiting--, this.#append(text, options)), (error) => {
      this.#waiting--;
      throw error;
    });
  }

  /** Compares the history with the store, unless already verified, and then saves its record. */
  verify(): Promise<void> {
    const run = async (): Promise<void> => {
      try {
        if (this.#status !== "verified") await this.#compare();
        await this.#save();
      } finally {
        this.#waiting--;
      }
    };
    this.#waiting++;
    return this.#lastVerify = this.#lastVerify.then(run, run);
  }

  #append(text: string, options: AppendOptions): Awaitable<Appended> {
    const call = ++this.#calls;
    const appended = this.#parts.driver.append(this.#log, text, options);
    if (!isThenable(appended)) return this.#admit(appended, call);
    this.#appending++;
    return appended.then(
      (position) => (this.#appending--, this.#admit(position, call)),
      (error) => {
        this.#appending--;
        this.#parts.onFailure(this);
        throw error;
      },
    );
  }

  #admit(appended: Appended, call: number): Awaitable<Appended> {
    if (!appended.repeated) this.#check(appended, call, 1);
    // If the store rolled back, this offset is reused. End the old run before delivering.
    return after(this.#status === "diverged" ? this.verify() : DONE, () => appended);
  }

  /** Detects a rollback from a position that the store returned. The call wrote `added` events. */
  #check({ epoch, offset }: Position, call: number, added: number): void {
    const known = this.#newest;
    // Ignore a late answer: calls take effect in order, but may be answered out of order.
    if (known && call < known.call) return;
    if (known && (epoch !== known.epoch || offset - added < known.offset)) {
      if (this.#record) this.#status = "diverged";
    } else if (added === 0 && known) {
      // Leave `#newest` alone, since an append in flight must still be checked against it.
      if (this.#appending > 0) return;
      // An append that reported failure was stored after all, so subscribers missed its event.
      if (offset > known.offset) this.#parts.node.eventsLost(this.topic);
    }
    this.#newest = { epoch, offset, call };
  }

  async #compare(): Promise<void> {
    const { driver, node, onLoss } = this.#parts;
    const text = driver.durable ? await driver.get(Space.runs + this.topic) : undefined;
    if (this.#status === "unread") await this.#open(parseRecord(text));
    else if (this.#record) {
      const call = ++this.#calls;
      this.#check(await driver.head(this.#log), call, 0);
      // A missing record has only expired, and is rewritten. A different one means a restore.
      if (text === undefined) this.#stored = undefined;
      else if (this.#stored && text !== JSON.stringify(this.#stored)) this.#status = "diverged";
    }
    const hasDiverged = this.#status === "diverged";
    this.#status = "verified";
    if (!hasDiverged) return;
    this.#record = recordOf("");
    node.eventsLost(this.topic);
    onLoss();
  }

  async #open(stored: RunRecord | undefined): Promise<void> {
    const { driver, node } = this.#parts;
    if (stored) {
      const head = await driver.head(this.#log);
      this.#check(head, ++this.#calls, 0);
      // Restoring a backup closes every socket. So if subscribers have survived a sleep, the store
      // was not restored, and the run can continue.
      const continuesRun = node.subscribers(this.topic) === "resumed";
      this.#record = continuesRun ? stored : withRunEnded(stored, head.offset);
    }
    this.#stored = stored;
  }

  async #save(): Promise<void> {
    const [{ driver }, record] = [this.#parts, this.#record];
    if (!record || record === this.#stored) return;
    // If the write fails, the store may hold either the old record or the new one.
    this.#stored = undefined;
    if (driver.durable) await driver.set(...entryOf(this.topic, record));
    if (this.#record) this.#stored = record;
  }
}
