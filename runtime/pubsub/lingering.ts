import type { Cancel, Clock } from "../base/clock.ts";
import { weightOf } from "../collections/footprint.ts";
import type { TopicAddress } from "../routing/resolve.ts";
import { TopicMap } from "./topic-map.ts";

const MAX_LINGERING = 50_000;

interface Entry {
  readonly address: TopicAddress;
  readonly until: number;
  readonly onEnd: () => void;
}

/**
 * Topics whose last subscriber left recently. Publishes to patterns, and `on` listeners, still
 * reach them, so that a client that reconnects finds the events it missed in the history.
 */
export class Lingering {
  /** Oldest first. */
  readonly #entries = new Set<Entry>();
  readonly #byName = new TopicMap<Entry>();
  readonly #clock: Clock;
  #cancel: Cancel | undefined;
  #places = 0;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  begin(address: TopicAddress, onEnd: () => void, until: number): void {
    this.end(address.name);
    const entry = { address, until, onEnd };
    this.#entries.add(entry);
    this.#byName.set(address.name, entry);
    this.#places += weightOf(address.name);
    // Clients choose names, so cap the size. Evict in bulk: finding a set's first entry is slow.
    if (this.#places > MAX_LINGERING) {
      this.#endWhile(() => this.#places > MAX_LINGERING * 0.9);
    }
    this.#cancel ??= this.#clock.at(until, this.#expire);
  }

  end(name: string): void {
    const entry = this.#byName.get(name);
    if (!entry) return;
    entry.onEnd();
    this.#entries.delete(entry);
    this.#byName.delete(name);
    this.#places -= weightOf(name);
  }

  addresses(): TopicAddress[] {
    return Array.from(this.#entries, (entry) => entry.address);
  }

  matching(pattern: string): string[] {
    return this.#byName.matching(pattern);
  }

  clear(): void {
    this.#cancel?.();
    this.#endWhile(() => true);
  }

  readonly #expire = (): void => {
    const now = this.#clock.now();
    const next = this.#endWhile(({ until }) => until <= now);
    this.#cancel = next && this.#clock.at(Math.max(next.until, now + 1000), this.#expire);
  };

  /** Ends entries, oldest first, while `due` holds. Returns the oldest remaining entry. */
  #endWhile(due: (entry: Entry) => boolean): Entry | undefined {
    for (const entry of this.#entries) {
      if (!due(entry)) return entry;
      this.end(entry.address.name);
    }
  }
}
