import type { Json } from "../api/protocol.ts";
import type { Limits } from "../api/settings.ts";
import { type Awaitable, promised } from "../base/awaitable.ts";
import type { Cancel, Clock } from "../base/clock.ts";
import { limitExceeded, RouteError } from "../base/errors.ts";
import { Heap } from "../collections/heap.ts";
import { type Entry, type Stamp, StateMap, type StateMemory } from "./state-map.ts";
import type { StateWrite } from "./write.ts";

export interface StateParts {
  readonly clock: Clock;
  readonly limits: Pick<Limits, "stateKeys" | "stateBytes" | "totalStateBytes">;
  readonly memory: StateMemory;
  /** Whether `bytes` more fit within `totalStateBytes`. Frees memory first if necessary. */
  hasRoomFor(bytes: number): boolean;
  /** Returns a new owner name that is unique across all nodes. */
  newOwnerName(): string;
  isLocalOwner(owner: string): boolean;
}

/** The point from which a reconnecting subscriber is sent changes. */
export interface Resumption {
  readonly after: Stamp;
  /** True if the client's owned entries came from an earlier process, and must be replaced. */
  readonly ownersChanged: boolean;
}

/** An owned entry, as its subscription saves it across hibernation. */
export type SavedEntry = readonly [key: string, json: Json, until: number | undefined];

/** A scheduled deletion. It does not reference the entry, whose value may be large. */
interface Removal {
  readonly time: number;
  readonly key: string;
  readonly version: number;
}

const REMOVED_AT_ONCE = 1000;
const RETRY_MS = 1000;

/** One topic's state on this node. Deletes expired and orphaned entries. Subclasses store it. */
export abstract class TopicState {
  readonly map: StateMap;
  /** True if `map` can be replaced by a renumbered copy, in which clients' positions stay valid. */
  readonly renumbers: boolean = false;
  onChange: (() => void) | undefined;
  /** How many subscribers, reads and writes are using this state, and when it was last used. */
  users = 0;
  usedAt = 0;

  protected readonly parts: StateParts;
  /** The owners of entries on this node, each with a callback for when its entries change. */
  readonly #owners = new Map<string, () => void>();
  #removals = new Heap<Removal>();
  #timer: { readonly time: number; readonly cancel: Cancel } | undefined;
  #closed = false;

  constructor(parts: StateParts) {
    this.parts = parts;
    this.map = new StateMap(parts.memory);
  }

  /** Resolves once the write is stored and applied to `map`. An update returns the new value. */
  abstract write(write: StateWrite): Awaitable<Json>;
  /** Returns the token with which a client that has every change up to `stamp` can resume. */
  abstract positionAt(stamp: Stamp): string;
  /** Returns undefined if the position does not belong to this map. */
  abstract resume(position: string): Resumption | undefined;
  /** Whether the state can be unloaded without losing anything, after being idle for `idleMs`. */
  abstract mayClose(idleMs: number): boolean;
  protected abstract catchUp(): Promise<void>;

  /** Set while this node is fetching changes that it has been notified of. */
  get reading(): Promise<void> | undefined {
    return undefined;
  }

  /** Resolves when `map` includes every write started earlier, and has no expired entries. */
  async refresh(): Promise<void> {
    await this.catchUp();
    while (this.#nextRemoval <= this.parts.clock.now()) await this.#removeDue();
  }

  addOwner(changed: () => void, owner: string = this.parts.newOwnerName()): string {
    this.#owners.set(owner, changed);
    return owner;
  }

  /** Rewrites an owner's entries after hibernation, under a new name, as memory was lost. */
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

  /** Deletes an owner's entries, including any still being written. Never rejects. */
  async removeOwner(owner: string): Promise<void> {
    this.#owners.delete(owner);
    await Promise.all(this.map.ownedBy(owner).map((entry) => this.#remove(entry)));
  }

  close(): void {
    this.#closed = true;
    this.#timer?.cancel();
    this.map.replace([], 0, this.map.head);
  }

  /** Throws if state memory is full. Call it before first loading the map. */
  protected checkRoomToOpen(): void {
    if (this.parts.hasRoomFor(0)) return;
    const { message } = limitExceeded("totalStateBytes", this.parts.limits.totalStateBytes);
    // Report a transient error, because memory is freed when other topics close.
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
    else if (this.parts.isLocalOwner(owner)) queueMicrotask(() => void this.#remove(entry));
  }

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
