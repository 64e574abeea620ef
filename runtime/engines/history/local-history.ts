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
  readonly node: Pick<EngineNode, "broken" | "subscribers">;
  /** The store has lost writes, which may include some of other topics. */
  onLoss(): void;
  /** A write has failed, so the history is to be verified when the store is back. */
  onFailure(history: LocalHistory): void;
}

/**
 * One topic's history on the local engine. This process is its only writer, so a run lasts for as
 * long as the process has the topic in memory, and the store's offsets are the expected ones.
 */
export class LocalHistory {
  readonly topic: string;
  readonly #parts: HistoryParts;
  readonly #log: string;
  /** Absent if no client can have a position. */
  #record: RunRecord | undefined;
  /** The record that the store is known to have. */
  #stored: RunRecord | undefined;
  /** Anything but `verified` has to be compared with the store before the history is used. */
  #status: "unread" | "verified" | "stale" | "diverged" = "unread";
  /** The newest position that the store has given, and the number of the call that got it. */
  #newest: (Position & { readonly call: number }) | undefined;
  #calls = 0;
  #appending = 0;
  /** The last comparison, and how many comparisons and appends are waiting for their turn. */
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

  /** No position that has been given out counts any more. The caller deletes the stored record. */
  forgetRuns(): void {
    this.#record = this.#stored = this.#newest = undefined;
  }

  async head(retention: Retention): Promise<HistoryHead> {
    const { driver, node, onFailure } = this.#parts;
    for (;;) {
      if (this.#status !== "verified" || this.#waiting > 0) await this.verify();
      const call = ++this.#calls;
      const head = await driver.head(this.#log);
      // Memory cannot go back, so its appends do not pass through here.
      if (driver.durable) this.#check(head, call, 0);
      if (this.#status === "diverged") continue;
      const record = recordOf(head.epoch, this.#record);
      if (record.current !== undefined || node.subscribers(this.topic) !== "none") {
        this.#record = withRun(record, retention, head.offset);
      }
      const given = headOf(head, this.#record ?? record);
      // A full disk must not keep subscribers out. The next append waits for the record.
      if (this.#record !== this.#stored) await this.verify().catch(() => onFailure(this));
      return given;
    }
  }

  append(text: string, options: AppendOptions): Awaitable<Appended> {
    // Subscribers may stay for longer than a record lasts.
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

  /** Resolves when it has been compared with the store if it had to be, and its record is stored. */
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
    // Nobody may be sent the event before the run that has lost its offset is over.
    return after(this.#status === "diverged" ? this.verify() : DONE, () => appended);
  }

  /** Compares a position from the store with the last. `added` is how many events the call has added. */
  #check({ epoch, offset }: Position, call: number, added: number): void {
    const known = this.#newest;
    // Calls take effect in their order, but their answers may come in another.
    if (known && call < known.call) return;
    if (known && (epoch !== known.epoch || offset - added < known.offset)) {
      if (this.#record) this.#status = "diverged";
    } else if (added === 0 && known) {
      // An append that is under way has yet to be checked against the position before it.
      if (this.#appending > 0) return;
      // An append that seemed to fail was kept, and subscribers have not had its event.
      if (offset > known.offset) this.#parts.node.broken(this.topic);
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
      // A record that has only expired is written again. Another record is of an older backup.
      if (text === undefined) this.#stored = undefined;
      else if (this.#stored && text !== JSON.stringify(this.#stored)) this.#status = "diverged";
    }
    const hasDiverged = this.#status === "diverged";
    this.#status = "verified";
    if (!hasDiverged) return;
    this.#record = recordOf("");
    node.broken(this.topic);
    onLoss();
  }

  async #open(stored: RunRecord | undefined): Promise<void> {
    const { driver, node } = this.#parts;
    if (stored) {
      const head = await driver.head(this.#log);
      this.#check(head, ++this.#calls, 0);
      // A restore closes every socket, so the run goes on if some have lasted through a sleep.
      const continuesRun = node.subscribers(this.topic) === "resumed";
      this.#record = continuesRun ? stored : withRunEnded(stored, head.offset);
    }
    this.#stored = stored;
  }

  async #save(): Promise<void> {
    const [{ driver }, record] = [this.#parts, this.#record];
    if (!record || record === this.#stored) return;
    // If the write fails, the store may have either record.
    this.#stored = undefined;
    if (driver.durable) await driver.set(...entryOf(this.topic, record));
    if (this.#record) this.#stored = record;
  }
}
