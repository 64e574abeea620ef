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
 * One topic's history at its home. A home cannot tell a sleep from a restore, but a restore closes
 * every socket. So the run (see runs.ts) continues if a watching gateway still has its sockets.
 */
export class HomeHistory {
  readonly #parts: Parts;
  readonly #topic: string;
  /** The gateways that were watching before the sleep. Cleared once the run is kept or ended. */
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
    // Extend the record's expiry, since subscribers may stay for longer than it lasts.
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

  /** Keeps or ends the run before a new watcher gets a position. `ask` probes earlier watchers. */
  async settle(ask: (nodes: readonly NodeName[]) => Promise<void>): Promise<void> {
    this.settleIfKnown();
    if (this.#earlier) await ask(this.#earlier);
    this.settleIfKnown();
    if (this.#earlier) this.#endRun();
  }

  /** Keeps the run if an earlier watcher is known to be alive, and ends it if all are gone. */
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
