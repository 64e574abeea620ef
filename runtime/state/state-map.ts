import type { Json } from "../api/protocol.ts";
import { textBytes } from "../collections/footprint.ts";
import { Groups } from "../collections/groups.ts";
import { Queue } from "../collections/queue.ts";

/** A point in the sequence of one map's changes. */
export interface Stamp {
  readonly version: number;
  /** On the local engine, how many of the changes up to this one were saved to the store. */
  readonly stored: number;
}

/** A key's value. An undefined `json` means that the key has been deleted. */
export interface Value {
  readonly json: Json;
  /** Set if the entry belongs to a subscription, and is deleted when that subscription ends. */
  readonly owner?: string;
  readonly until?: number;
}

export interface Entry extends Stamp, Value {
  readonly key: string;
  /** On Redis, distinguishes two changes that got the same version because of a failover. */
  readonly nonce?: string;
}

interface Slot {
  entry: Entry;
  readonly addedAtVersion: number;
}

/** A reconnecting subscriber that has missed more deletions than this gets the whole map. */
export const MAX_DELETIONS = 1000;
const ENTRY_OVERHEAD = 128;

/** An expired entry may still be in its map, because deleting it is a write that can fail. */
export function hasExpired({ until = Infinity }: Value, now: number): boolean {
  return until <= now;
}

export function sizeOf(key: string, json: Json): number {
  return json === undefined ? 0 : textBytes(key) + textBytes(json) + ENTRY_OVERHEAD;
}

/** The bytes charged for each non-empty map, besides its entries, after the first `FREE_MAPS`. */
const MAP_OVERHEAD = 2560;
const FREE_MAPS = 100;

export class StateMemory {
  bytes = 0;
  /** The number of non-empty maps. */
  maps = 0;

  get used(): number {
    return this.bytes + Math.max(0, this.maps - FREE_MAPS) * MAP_OVERHEAD;
  }
}

/** One topic's state in memory. Can list the changes since any recent version. */
export class StateMap {
  head: Stamp = { version: 0, stored: 0 };
  /** Deletions up to this version have been forgotten. */
  floor = 0;
  /** Incremented by `replace`. Versions from different generations cannot be compared. */
  generation = 0;
  bytes = 0;

  readonly #memory: StateMemory;
  /** In the order in which the keys were added. */
  readonly #slots = new Map<string, Slot>();
  readonly #deleted = new Map<string, Entry>();
  #deletions = new Queue<Entry>();
  #owned = new Groups<string, string>();
  /** With `#keys`, a log of changes in order. Superseded changes are removed periodically. */
  #versions: number[] = [];
  #keys: string[] = [];

  constructor(memory: StateMemory) {
    this.#memory = memory;
  }

  get size(): number {
    return this.#slots.size;
  }

  get(key: string): Entry | undefined {
    return this.#slots.get(key)?.entry;
  }

  /** Like `get`, but also returns a deletion that is still remembered. */
  latest(key: string): Entry | undefined {
    return this.get(key) ?? this.#deleted.get(key);
  }

  /** The entry's version must be higher than every version applied before. */
  apply(entry: Entry): void {
    const { key, json, owner, version, stored } = entry;
    const slot = this.#slots.get(key);
    const hadKeys = Math.sign(this.size);
    const growth = sizeOf(key, json) - sizeOf(key, slot?.entry.json);
    this.bytes += growth;
    this.#memory.bytes += growth;
    if (slot?.entry.owner !== owner) {
      if (slot?.entry.owner) this.#owned.delete(slot.entry.owner, key);
      if (owner) this.#owned.add(owner, key);
    }
    if (json === undefined) this.#delete(entry);
    else if (slot) slot.entry = entry;
    else {
      this.#deleted.delete(key);
      this.#slots.set(key, { entry, addedAtVersion: version });
    }
    this.#memory.maps += Math.sign(this.size) - hadKeys;
    this.head = { version, stored };
    this.#versions.push(version);
    if (this.#keys.push(key) > (this.size + this.#deleted.size) * 2 + 64) this.#compactLog();
  }

  /** Replaces the map's contents. `entries` must be sorted by version. */
  replace(entries: Iterable<Entry>, floor: number, head: Stamp): void {
    this.forgetDeletions();
    this.#memory.bytes -= this.bytes;
    this.#memory.maps -= Math.sign(this.size);
    this.bytes = 0;
    this.#slots.clear();
    [this.#owned, this.#versions, this.#keys] = [new Groups(), [], []];
    this.generation++;
    this.floor = floor;
    for (const entry of entries) this.apply(entry);
    this.head = head;
  }

  /** Frees memory. Subscribers that missed these deletions will need the whole map. */
  forgetDeletions(): void {
    while (this.#deletions.length > 0) this.#forgetOldest();
  }

  /** Yields each key's latest change after `version`, in order. Consume it before any write. */
  *changesAfter(version: number): Generator<Entry> {
    let [low, high] = [0, this.#versions.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.#versions[middle]! > version) high = middle;
      else low = middle + 1;
    }
    for (let i = low; i < this.#keys.length; i++) {
      const entry = this.latest(this.#keys[i]!);
      if (entry?.version === this.#versions[i]) yield entry!;
    }
  }

  /** Yields the current entry of each key that existed at `version` and still does. */
  *entries(version: number = this.head.version): Generator<Entry> {
    for (const { entry, addedAtVersion } of this.#slots.values()) {
      if (addedAtVersion > version) return;
      yield entry;
    }
  }

  deletionsAfter(version: number): Entry[] {
    return [...this.#deleted.values().filter((entry) => entry.version > version)];
  }

  owners(): string[] {
    return [...this.#owned.keys()];
  }

  ownedBy(owner: string): Entry[] {
    return Array.from(this.#owned.get(owner), (key) => this.get(key)!);
  }

  #delete(entry: Entry): void {
    this.#slots.delete(entry.key);
    this.#deleted.set(entry.key, entry);
    this.#deletions.push(entry);
    this.#memory.bytes += sizeOf(entry.key, "");
    // Keep `MAX_DELETIONS` deletions, plus one for each live key. Past that, sending the whole map
    // is cheaper than sending the deletions.
    while (this.#deletions.length > MAX_DELETIONS + this.size) this.#forgetOldest();
  }

  #forgetOldest(): void {
    const entry = this.#deletions.shift()!;
    this.#memory.bytes -= sizeOf(entry.key, "");
    if (this.#deleted.get(entry.key) !== entry) return;
    this.#deleted.delete(entry.key);
    this.floor = Math.max(this.floor, entry.version);
  }

  #compactLog(): void {
    const latest = [...this.changesAfter(0)];
    this.#versions = latest.map(({ version }) => version);
    this.#keys = latest.map(({ key }) => key);
  }
}
