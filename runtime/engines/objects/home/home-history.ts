import type { Appended, Retention } from "../../../api/store-driver.ts";
import type { DurableObjectStore } from "../../../stores/durable/store.ts";
import { Space } from "../../../stores/storage.ts";
import { appendOptionsOf, packEvent, type Publication, type Recording } from "../../engine.ts";
import {
  entryOf,
  headOf,
  parseRecord,
  recordOf,
  type RunRecord,
  withRun,
  withRunEnded,
} from "../../history/run-record.ts";
import type { HistoryHead } from "../../history/runs.ts";
import type { NodeName } from "../layout.ts";
import type { Gateways } from "./gateways.ts";

interface Parts {
  readonly store: DurableObjectStore;
  readonly gateways: Pick<Gateways, "isGone" | "seenSinceWake">;
}

/**
 * One topic's history, in the Durable Object that stores it. On waking, the object cannot tell
 * whether it hibernated or was restored from a backup. But a restore closes every socket, so
 * clients' positions stay in the same run (see runs.ts) if a gateway still has its sockets.
 */
export class HomeHistory {
  readonly #parts: Parts;
  readonly #topic: string;
  /** The gateways that watched the topic before hibernation. Cleared once `settle` has decided. */
  #earlier: readonly NodeName[] | undefined;
  #offsetAtWake: number | undefined;

  constructor(parts: Parts, topic: string, watchers: readonly NodeName[]) {
    this.#parts = parts;
    this.#topic = topic;
    this.#earlier = watchers;
  }

  append(publication: Publication, recording: Recording): Appended {
    this.settleIfKnown();
    const record = this.#read();
    // Extend the record's expiry, so that it does not expire while the topic has subscribers.
    if (record?.current) this.#replace(record, withRun(record, recording.retention, 1));
    return this.#parts.store.append(this.#log, packEvent(publication), appendOptionsOf(recording));
  }

  head(retention: Retention, isWatched: boolean): HistoryHead {
    this.settleIfKnown();
    const head = this.#parts.store.head(this.#log);
    const record = recordOf(head.epoch, this.#read());
    if (!record.current && !isWatched) return headOf(head, record);
    return headOf(head, this.#replace(record, withRun(record, retention, head.offset)));
  }

  /**
   * Decides whether the run (see runs.ts) survived hibernation. Call it before a new subscriber
   * gets a position. `ask` checks whether the given gateways still have their sockets.
   */
  async settle(ask: (nodes: readonly NodeName[]) => Promise<void>): Promise<void> {
    this.settleIfKnown();
    if (this.#earlier) await ask(this.#earlier);
    this.settleIfKnown();
    if (this.#earlier) this.#endRun();
  }

  /** Like `settle`, but asks no gateway, and so may leave the question undecided. */
  settleIfKnown(): void {
    const [{ store, gateways }, earlier] = [this.#parts, this.#earlier];
    if (!earlier) return;
    if (earlier.some((node) => gateways.seenSinceWake(node)) || !this.#read()?.current) {
      return this.#earlier = undefined;
    }
    this.#offsetAtWake ??= store.head(this.#log).offset;
    if (earlier.every((node) => gateways.isGone(node))) this.#endRun();
  }

  get #log(): string {
    return Space.history + this.#topic;
  }

  #endRun(): void {
    const record = this.#read();
    if (record) this.#replace(record, withRunEnded(record, this.#offsetAtWake!));
    this.#earlier = undefined;
  }

  /** Reads the store every time, because a gateway deletes the record when it drops the history. */
  #read(): RunRecord | undefined {
    return parseRecord(this.#parts.store.get(Space.runs + this.#topic));
  }

  #replace(old: RunRecord, record: RunRecord): RunRecord {
    if (record !== old) this.#parts.store.set(...entryOf(this.#topic, record));
    return record;
  }
}
