import type { Json } from "../api/protocol.ts";
import { type Awaitable, DONE } from "../base/awaitable.ts";
import { limitExceeded } from "../base/errors.ts";
import { newEpoch } from "../stores/driver.ts";
import { RETURN_MS } from "./open-states.ts";
import { type Lineage, positionIn, resumeIn } from "./positions.ts";
import type { RecentMarks } from "./recent-marks.ts";
import { type Entry, hasExpired, sizeOf, type Stamp, type Value } from "./state-map.ts";
import type { Mark, StateRecords } from "./state-records.ts";
import { type Resumption, type StateParts, TopicState } from "./topic-state.ts";
import { DELETED, outcomeOf, type StateWrite } from "./write.ts";

interface Waiting extends PromiseWithResolvers<Json> {
  readonly write: StateWrite;
}

/** The computed effect of a write, before it is saved to the store. */
interface Outcome {
  readonly waiting: Waiting;
  /** Undefined if the write changes nothing. */
  readonly value: Value | undefined;
  readonly result: Json;
  readonly durable: boolean;
  readonly repeated?: boolean;
}

export interface LocalBacking {
  /** Undefined if the store is not durable. */
  readonly records: StateRecords | undefined;
  readonly marks: RecentMarks;
  /** Whether the store keeps its data in memory too, so that closing a map would free nothing. */
  readonly resident: boolean;
}

const RETRY_MS = 1000;

/** A topic's state on the local engine. All entries are in memory. Unowned ones are also stored. */
export class LocalState extends TopicState {
  readonly #backing: LocalBacking;
  #run = newEpoch();
  /** `stale` means that the store may differ from memory. Writes wait until it is reloaded. */
  #phase: "unread" | "verified" | "stale";
  #nextBatch: Waiting[] | undefined;
  /** Settles when all the work queued so far has settled. */
  #last: Promise<unknown> = DONE;
  readonly #queuedByKey = new Map<string, number>();
  /** The keys and bytes reserved against the limits for writes that are still being saved. */
  #reserved = { keys: 0, bytes: 0 };
  #hasWritten = false;
  #hasDecided = false;
  #leaving: "tidying" | "tidy" | undefined;

  constructor(parts: StateParts, backing: LocalBacking) {
    super(parts);
    this.#backing = backing;
    this.#phase = backing.records ? "unread" : "verified";
  }

  write(write: StateWrite): Awaitable<Json> {
    const { key, once } = write;
    if (!this.#canSkipQueue(write)) return this.#enqueue(write);
    const earlier = once === undefined ? undefined : this.#backing.marks.find(once);
    if (earlier) return earlier.json;
    const held = this.map.get(key);
    const value = outcomeOf(write, held, this.parts.clock.now()) as Value | undefined;
    if (value) {
      this.#checkLimits(key, held, value);
      this.#put(key, value, !value.owner && !held?.owner);
    }
    if (once !== undefined) this.#backing.marks.add(once, undefined);
    return value?.json;
  }

  get lineage(): Lineage {
    return { run: this.#run, writers: this.#backing.records?.writers };
  }

  positionAt(stamp: Stamp): string {
    return positionIn(this.lineage, this.map.head, stamp);
  }

  resume(position: string): Resumption | undefined {
    return resumeIn(this.lineage, this.map.head, position);
  }

  mayClose(idleMs: number): boolean {
    const { records, resident } = this.#backing;
    if (this.#queuedByKey.size > 0 || this.#phase === "stale") return false;
    if (this.map.head.version === 0) return true;
    if (idleMs <= RETURN_MS || (this.map.size > 0 && (resident || !records))) return false;
    if (!records || idleMs === Infinity) return true;
    if (this.map.size > 0 && this.hasRemovals) return false;
    if (this.#leaving === undefined) this.#tidyUp(records);
    return this.#leaving === "tidy";
  }

  /** Schedules a reload, because a failover of the store may have lost the latest writes. */
  markStale(): void {
    if (this.#hasWritten) this.#reloadSoon(0);
  }

  protected catchUp(): Promise<void> {
    return this.#inTurn(() => this.#phase === "unread" ? this.#load() : DONE);
  }

  /** Whether a write can skip the queue. Owned entries (live cursors) must not wait for a disk. */
  #canSkipQueue(write: StateWrite): boolean {
    if (write.kind === "update" || this.#phase === "unread" || this.#queuedByKey.has(write.key)) {
      return false;
    }
    if (!this.#backing.records) return true;
    const held = this.map.get(write.key);
    // Replacing an unowned entry (allowed once it has expired) must queue, to delete its row.
    if (write.kind === "set") return !!write.value.owner && (!held || !!held.owner);
    return write.once === undefined && !!held?.owner;
  }

  #enqueue(write: StateWrite): Promise<Json> {
    const waiting = { write, ...Promise.withResolvers<Json>() };
    this.#queuedByKey.set(write.key, (this.#queuedByKey.get(write.key) ?? 0) + 1);
    if (!this.#nextBatch) {
      const batch: Waiting[] = this.#nextBatch = [];
      void this.#inTurn(() => this.#runBatch(batch));
    }
    this.#nextBatch.push(waiting);
    return waiting.promise;
  }

  #inTurn(work: () => Promise<void>): Promise<void> {
    const result = this.#last.then(work);
    this.#last = result.catch(() => {});
    return result;
  }

  async #runBatch(batch: readonly Waiting[]): Promise<void> {
    this.#nextBatch = this.#leaving = undefined;
    let outcomes: Outcome[] = [];
    try {
      if (this.#phase !== "verified") await this.#load();
      outcomes = await this.#decide([...this.#hasDecided ? [] : this.#expired(), ...batch]);
      this.#hasDecided = true;
      await this.#save(outcomes);
    } catch (error) {
      outcomes = [];
      for (const { write, reject } of batch) {
        // Drop an expired entry from memory anyway. Its row records the expiry, so this is safe.
        const held = this.map.get(write.key);
        if (held && this.#hasExpired(held) && !this.closed) this.#put(write.key, DELETED, false);
        reject(error);
      }
    }
    this.#reserve(-this.#reserved.keys, -this.#reserved.bytes);
    for (const { write: { key } } of batch) {
      const left = this.#queuedByKey.get(key)! - 1;
      if (left > 0) this.#queuedByKey.set(key, left);
      else this.#queuedByKey.delete(key);
    }
    for (const { waiting: { write: { key, once }, resolve }, ...outcome } of outcomes) {
      const { value, result, durable, repeated } = outcome;
      if (value && !this.closed) this.#put(key, value, durable);
      const unsaved = once !== undefined && !repeated && !(durable && this.#backing.records);
      if (unsaved) this.#backing.marks.add(once, result);
      resolve(result);
    }
    // A failure here has already been reported, and only leaves unneeded rows behind.
    await this.#backing.records?.tidy("if many").catch(() => {});
  }

  /** Returns deletions for entries that expired while the map was closed, to free their quota. */
  #expired(): Waiting[] {
    return [...this.map.entries().filter((entry) => this.#hasExpired(entry))]
      .map(({ key }) => removalFor(key).waiting);
  }

  #hasExpired(value: Value): boolean {
    return hasExpired(value, this.parts.clock.now());
  }

  /** Computes each write's outcome on top of the earlier ones. Rejects the writes that fail. */
  async #decide(batch: readonly Waiting[]): Promise<Outcome[]> {
    const { marks, records } = this.#backing;
    const earlier = await Promise.all(
      batch.map(({ write: { key, once } }) =>
        once === undefined ? undefined : marks.find(once) ?? records?.find(key, once)
      ),
    );
    const [drafts, results] = [new Map<string, Value>(), new Map<string | undefined, Value>()];
    const outcomes: Outcome[] = [];
    for (const [index, waiting] of batch.entries()) {
      const { key, once } = waiting.write;
      const first = earlier[index] ?? results.get(once);
      if (first) {
        outcomes.push({
          waiting,
          value: undefined,
          result: first.json,
          durable: false,
          repeated: true,
        });
        continue;
      }
      try {
        const held = drafts.get(key) ?? this.map.get(key);
        const value = await outcomeOf(waiting.write, held, this.parts.clock.now());
        if (value) this.#reserve(...this.#checkLimits(key, held, value));
        if (value) drafts.set(key, value);
        const result = waiting.write.kind === "update" ? value?.json : undefined;
        if (once !== undefined) results.set(once, { json: result });
        const wasDurable = held?.json !== undefined && !held.owner;
        if (value?.owner && wasDurable) outcomes.push(removalFor(key));
        const durable = value?.json === undefined ? !held?.owner : !value.owner;
        outcomes.push({ waiting, value, result, durable });
      } catch (error) {
        waiting.reject(error);
      }
    }
    return outcomes;
  }

  async #save(outcomes: readonly Outcome[]): Promise<void> {
    const [changes, marks] = [new Map<string, Omit<Entry, "version">>(), new Map<string, Mark[]>()];
    let { stored } = this.map.head;
    for (const { waiting: { write: { key, once } }, value, result, durable } of outcomes) {
      if (!durable) continue;
      if (value) changes.set(key, { ...value, key, stored: ++stored });
      if (once === undefined) continue;
      if (!marks.has(key)) marks.set(key, []);
      marks.get(key)!.push([once, result ?? null]);
    }
    this.#hasWritten ||= changes.size > 0;
    await this.#backing.records?.save(changes, marks).catch((error) => {
      // Some of the writes may have been saved despite the error, so reload from the store.
      this.#reloadSoon(RETRY_MS);
      throw error;
    });
  }

  #put(key: string, { json, owner, until }: Value, durable: boolean): void {
    const { version, stored } = this.map.head;
    this.apply({ key, json, owner, until, version: version + 1, stored: stored + Number(durable) });
  }

  /** Returns how many keys and bytes a change adds. Throws if that exceeds a limit. */
  #checkLimits(key: string, held: Value | undefined, value: Value): [keys: number, bytes: number] {
    const { stateKeys, stateBytes, totalStateBytes } = this.parts.limits;
    const keys = Number(value.json !== undefined) - Number(held?.json !== undefined);
    const bytes = sizeOf(key, value.json) - sizeOf(key, held?.json);
    if (keys > 0 && this.map.size + this.#reserved.keys >= stateKeys) {
      throw limitExceeded("stateKeys", stateKeys);
    }
    if (bytes > 0 && this.map.bytes + this.#reserved.bytes + bytes > stateBytes) {
      throw limitExceeded("stateBytes", stateBytes);
    }
    if (bytes > 0 && !this.parts.hasRoomFor(bytes)) {
      throw limitExceeded("totalStateBytes", totalStateBytes);
    }
    return [keys, bytes];
  }

  #reserve(keys: number, bytes: number): void {
    this.#reserved = { keys: this.#reserved.keys + keys, bytes: this.#reserved.bytes + bytes };
    this.parts.memory.bytes += bytes;
  }

  #reloadSoon(ms: number): void {
    this.#phase = "stale";
    this.parts.clock.at(this.parts.clock.now() + ms, () => {
      this.#inTurn(() => this.#phase === "stale" && !this.closed ? this.#load() : DONE)
        .catch(() => this.#reloadSoon(RETRY_MS));
    });
  }

  /** Loads the stored state. If memory differs, the store wins and clients get the whole map. */
  async #load(): Promise<void> {
    const records = this.#backing.records!;
    if (this.#phase === "unread" && !this.#backing.resident) this.checkRoomToOpen();
    const { entries, floor, stored } = await records.load();
    const isDropped = (entry: Entry): boolean =>
      this.#phase === "stale" && this.#hasExpired(entry) && !this.map.get(entry.key);
    const kept = entries.filter((entry) => entry.json !== undefined && !isDropped(entry));
    const same = stored === this.map.head.stored &&
      kept.length === [...this.map.entries()].filter(({ owner }) => !owner).length &&
      kept.every((entry) => entry.stored === this.map.get(entry.key)?.stored);
    if (!same && this.#phase === "stale") await records.forgetWriters();
    this.#phase = "verified";
    if (same || this.closed) return;
    const taken = new Set(kept.map(({ key }) => key));
    const owned = [...this.map.entries()].filter(({ key, owner }) => owner && !taken.has(key));
    this.#run = newEpoch();
    this.replace(entries, floor, { version: stored, stored });
    for (const entry of owned) this.#put(entry.key, entry, false);
  }

  #tidyUp(records: StateRecords): void {
    this.#leaving = "tidying";
    void this.#inTurn(async () => {
      await records.tidy("all").catch(() => {});
      if (this.users === 0 && await records.deleteIfEmpty().catch(() => true)) {
        this.#phase = "unread";
      }
      if (this.#leaving) this.#leaving = "tidy";
    });
  }
}

/** Builds an internal write, which no caller awaits, to delete an expired entry's row. */
function removalFor(key: string): Outcome {
  const waiting = { write: { kind: "delete", key } as const, ...Promise.withResolvers<Json>() };
  return { waiting, value: { json: undefined }, result: undefined, durable: true };
}
