import type { Json } from "../api/protocol.ts";
import type { Limits } from "../api/settings.ts";
import { type Awaitable, promised } from "../base/awaitable.ts";
import type { Cancel, Clock } from "../base/clock.ts";
import { limitExceeded, RouteError } from "../base/errors.ts";
import { Heap } from "../collections/heap.ts";
import { type Entry, type Stamp, StateMap, type StateMemory } from "./state-map.ts";
import type { StateWrite } from "./write.ts";

/** What the maps of one process share. */
export interface StateParts {
  readonly clock: Clock;
  readonly limits: Pick<Limits, "stateKeys" | "stateBytes" | "totalStateBytes">;
  readonly memory: StateMemory;
  /** Whether memory can grow by this much, if need be after some has been freed. */
  hasRoomFor(bytes: number): boolean;
  /** A name that no owner has had, on any node. */
  nameOwner(): string;
  /** Whether it is a name that this process has given. */
  isOwnName(owner: string): boolean;
}

/** Where a returning subscriber goes on. */
export interface Resumption {
  readonly after: Stamp;
  /** The entries with owners that it holds are of an earlier process, and must be replaced. */
  readonly ownersChanged: boolean;
}

/** An entry with an owner, as that keeps it through a sleep. */
export type SavedEntry = readonly [key: string, json: Json, until: number | undefined];

/** When an entry is to be removed. It does not hold the entry, whose value may be large. */
interface Removal {
  readonly time: number;
  readonly key: string;
  readonly version: number;
}

const REMOVED_AT_ONCE = 1000;
const RETRY_MS = 1000;

/** One topic's state on this node. An engine says how it is kept. This removes what is over. */
export abstract class TopicState {
  readonly map: StateMap;
  /** Whether `map` is replaced when only its versions have changed, so that positions still hold. */
  readonly renumbers: boolean = false;
  /** Called after each change to `map`. */
  onChange: (() => void) | undefined;
  /** How many subscribers, reads and writes are using it, and when the last one stopped. */
  users = 0;
  usedAt = 0;

  protected readonly parts: StateParts;
  /** This node's owners, each with whom to tell when its entries change. */
  readonly #owners = new Map<string, () => void>();
  #removals = new Heap<Removal>();
  #timer: { readonly time: number; readonly cancel: Cancel } | undefined;
  #closed = false;

  constructor(parts: StateParts) {
    this.parts = parts;
    this.map = new StateMap(parts.memory);
  }

  /** Resolves, once it is kept and `map` has it, to what the key then held. */
  abstract write(write: StateWrite): Awaitable<Json>;
  /** What a subscriber that has everything up to `stamp` presents when it returns. */
  abstract positionAt(stamp: Stamp): string;
  /** Gives nothing for a position that is not of this map. */
  abstract resume(position: string): Resumption | undefined;
  /** Whether nothing is lost if it is closed after being unused for this long. */
  abstract mayClose(idleMs: number): boolean;
  protected abstract catchUp(): Promise<void>;

  /** Given while it is fetching changes that it has been told of. */
  get reading(): Promise<void> | undefined {
    return undefined;
  }

  /** Resolves when `map` has every write that was started before, and nothing that has expired. */
  async refresh(): Promise<void> {
    await this.catchUp();
    while (this.#nextRemoval <= this.parts.clock.now()) await this.#removeDue();
  }

  addOwner(changed: () => void, owner: string = this.parts.nameOwner()): string {
    this.#owners.set(owner, changed);
    return owner;
  }

  /** Adds an owner from before a sleep. Its name and its entries were lost with the memory. */
  restoreOwner(
    _name: string | undefined,
    entries: readonly SavedEntry[],
    changed: () => void,
  ): { owner: string; restored: Promise<unknown> } {
    const owner = this.addOwner(changed);
    const writes = entries.map(([key, json, until]) =>
      promised(() => this.write({ kind: "set", key, value: { json, owner, until } }))
    );
    return { owner, restored: Promise.all(writes) };
  }

  /** Its entries go, and so does any that is still being written. It never rejects. */
  async removeOwner(owner: string): Promise<void> {
    this.#owners.delete(owner);
    await Promise.all(this.map.ownedBy(owner).map((entry) => this.#remove(entry)));
  }

  close(): void {
    this.#closed = true;
    this.#timer?.cancel();
    this.map.replace([], 0, this.map.head);
  }

  /** Call it before the map is first read into memory. */
  protected checkRoomToOpen(): void {
    if (this.parts.hasRoomFor(0)) return;
    const { message } = limitExceeded("totalStateBytes", this.parts.limits.totalStateBytes);
    // It passes when other topics are left.
    throw new RouteError("unavailable", message);
  }

  protected get closed(): boolean {
    return this.#closed;
  }

  protected get hasRemovals(): boolean {
    return this.#removals.size > 0;
  }

  protected apply(entry: Entry): void {
    const before = this.map.get(entry.key)?.owner;
    this.map.apply(entry);
    if (before && before !== entry.owner) this.#owners.get(before)?.();
    this.#watch(entry);
    this.onChange?.();
  }

  protected replace(entries: readonly Entry[], floor: number, head: Stamp): void {
    for (const owner of this.map.owners()) this.#owners.get(owner)?.();
    this.map.replace(entries, floor, head);
    this.#removals = new Heap();
    for (const entry of entries) this.#watch(entry);
    this.onChange?.();
  }

  #watch(entry: Entry): void {
    const { owner, until } = entry;
    if (until !== undefined) this.#removeAt(until, entry);
    if (owner === undefined) return;
    const changed = this.#owners.get(owner);
    if (changed) changed();
    else if (this.parts.isOwnName(owner)) queueMicrotask(() => void this.#remove(entry));
  }

  /** If it fails, it tries again later. */
  async #remove(entry: Entry): Promise<void> {
    if (this.#closed) return;
    this.users++;
    await promised(() => this.write({ kind: "delete", key: entry.key, only: entry }))
      .catch(() => this.#removeAt(this.parts.clock.now() + RETRY_MS, entry));
    this.users--;
  }

  #removeAt(time: number, { key, version }: Entry): void {
    this.#removals.push({ time, key, version });
    if (this.#removals.size > this.map.size * 2 + 64) {
      this.#removals.keepOnly((each) => this.#entryOf(each) !== undefined);
    }
    this.#plan();
  }

  get #nextRemoval(): number {
    return this.#removals.first?.time ?? Infinity;
  }

  #entryOf({ key, version }: Removal): Entry | undefined {
    const entry = this.map.get(key);
    return entry?.version === version ? entry : undefined;
  }

  async #removeDue(): Promise<void> {
    const [now, due] = [this.parts.clock.now(), [] as Entry[]];
    while (due.length < REMOVED_AT_ONCE && this.#nextRemoval <= now) {
      const entry = this.#entryOf(this.#removals.shift()!);
      if (entry) due.push(entry);
    }
    await Promise.all(due.map((entry) => this.#remove(entry)));
    this.#plan();
  }

  #plan(): void {
    const time = this.#nextRemoval;
    if (this.#closed || (this.#timer?.time ?? Infinity) <= time) return;
    this.#timer?.cancel();
    const cancel = this.parts.clock.at(time, () => {
      this.#timer = undefined;
      void this.#removeDue();
    });
    this.#timer = { time, cancel };
  }
}
