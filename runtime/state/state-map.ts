import type { Json } from "../api/protocol.ts";
import { textBytes } from "../collections/footprint.ts";
import { Groups } from "../collections/groups.ts";
import { Queue } from "../collections/queue.ts";

/** A place in the order of one map's changes. */
export interface Stamp {
  readonly version: number;
  /** On the local engine, how many of the changes up to here have gone to the store. */
  readonly stored: number;
}

/** What a key holds. Without `json`, it has been deleted. */
export interface Value {
  readonly json: Json;
  /** The entry goes when its owner does. */
  readonly owner?: string;
  readonly until?: number;
}

/** A key's latest change. */
export interface Entry extends Stamp, Value {
  readonly key: string;
  /** On Redis, it tells this change from another that a failover has given the same version. */
  readonly nonce?: string;
}

/** An entry, and the version at which its key was added. */
interface Slot {
  entry: Entry;
  readonly added: number;
}

/** A subscriber that returns after more deletions gets the whole map. */
export const MAX_DELETIONS = 1000;
const ENTRY_OVERHEAD = 128;

/** An entry that has expired may still be in its map, because deleting it is a write that can fail. */
export function hasExpired({ until = Infinity }: Value, now: number): boolean {
  return until <= now;
}

/** What an entry counts for against the limits. */
export function sizeOf(key: string, json: Json): number {
  return json === undefined ? 0 : textBytes(key) + textBytes(json) + ENTRY_OVERHEAD;
}

/** What an open topic takes besides its entries. The first few are the process's own size. */
const MAP_OVERHEAD = 2560;
const FREE_MAPS = 100;

/** What all the maps of a process take. */
export class StateMemory {
  bytes = 0;
  /** How many have entries. */
  maps = 0;

  get used(): number {
    return this.bytes + Math.max(0, this.maps - FREE_MAPS) * MAP_OVERHEAD;
  }
}

/** One topic's state in memory. It can say what has changed since any recent version. */
export class StateMap {
  /** The newest change. */
  head: Stamp = { version: 0, stored: 0 };
  /** Deletions up to this version have been forgotten. */
  floor = 0;
  /** Counts the times that it has been replaced. A version means nothing across one. */
  generation = 0;
  bytes = 0;

  readonly #memory: StateMemory;
  /** In the order in which the keys were added. */
  readonly #slots = new Map<string, Slot>();
  readonly #deleted = new Map<string, Entry>();
  #deletions = new Queue<Entry>();
  #owned = new Groups<string, string>();
  /** Every change in order. Those that a later one has replaced are weeded out now and then. */
  #versions: number[] = [];
  #keys: string[] = [];

  /** It adds what it takes to `memory`. */
  constructor(memory: StateMemory) {
    this.#memory = memory;
  }

  get size(): number {
    return this.#slots.size;
  }

  get(key: string): Entry | undefined {
    return this.#slots.get(key)?.entry;
  }

  /** A deletion too, if it is remembered. */
  latest(key: string): Entry | undefined {
    return this.get(key) ?? this.#deleted.get(key);
  }

  /** Its version must be above all before it. */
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
      this.#slots.set(key, { entry, added: version });
    }
    this.#memory.maps += Math.sign(this.size) - hadKeys;
    this.head = { version, stored };
    this.#versions.push(version);
    if (this.#keys.push(key) > (this.size + this.#deleted.size) * 2 + 64) this.#weed();
  }

  /** Makes it hold only `entries`, which are in order. */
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

  /** Frees memory, at the price of whole maps for those who return. */
  forgetDeletions(): void {
    while (this.#deletions.length > 0) this.#forgetOldest();
  }

  /** The latest change of each key that has changed after `version`, in order. Read it at once. */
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

  /** Each key that it had at `version` and still has, with its value when it is reached. */
  *entries(version: number = this.head.version): Generator<Entry> {
    for (const { entry, added } of this.#slots.values()) {
      if (added > version) return;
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
    // Up to as many again as there are keys, they are less to send to a subscriber than the whole map.
    while (this.#deletions.length > MAX_DELETIONS + this.size) this.#forgetOldest();
  }

  #forgetOldest(): void {
    const entry = this.#deletions.shift()!;
    this.#memory.bytes -= sizeOf(entry.key, "");
    if (this.#deleted.get(entry.key) !== entry) return;
    this.#deleted.delete(entry.key);
    this.floor = Math.max(this.floor, entry.version);
  }

  #weed(): void {
    const latest = [...this.changesAfter(0)];
    this.#versions = latest.map(({ version }) => version);
    this.#keys = latest.map(({ key }) => key);
  }
}
