import type {
  Appended,
  AppendOptions,
  DriverOptions,
  Page,
  Position,
  Range,
} from "../api/store-driver.ts";
import { type Clock, systemClock } from "../base/clock.ts";
import type { Packer } from "./block.ts";
import { expiry, type ListableStore } from "./driver.ts";
import { type LogChange, MemoryLogs } from "./memory-logs.ts";
import { compareKeys, SortedKeys } from "./sorted-keys.ts";

/** One change to a memory store, in a form that `restore` can replay. */
export type Change = LogChange | ["set", key: string, text: string, expiresAt: number] | [
  "delete",
  key: string,
];

export class MemoryStore implements ListableStore {
  readonly durable = false;
  /** Called for each change, except for expiries. */
  onChange: ((change: Change) => void) | undefined;
  readonly #values = new Map<string, { text: string; expiresAt: number }>();
  readonly #keys = new SortedKeys();
  readonly #logs: MemoryLogs;
  readonly #clock: Clock;

  /** With a `packer`, histories of small events are compressed. */
  constructor(options: DriverOptions, packer?: Packer, clock: Clock = systemClock) {
    this.#clock = clock;
    this.#logs = new MemoryLogs(options, packer, clock);
  }

  get(key: string): string | undefined {
    const value = this.#values.get(key);
    return value && value.expiresAt > this.#clock.now() ? value.text : undefined;
  }

  set(key: string, text: string, ttl?: number): void {
    const change: Change = ["set", key, text, expiry(ttl, this.#clock.now())];
    this.restore(change);
    this.onChange?.(change);
  }

  add(key: string, text: string, ttl?: number): boolean {
    const absent = this.get(key) === undefined;
    if (absent) this.set(key, text, ttl);
    return absent;
  }

  delete(key: string): boolean {
    const present = this.get(key) !== undefined;
    if (this.#values.delete(key)) this.#keys.delete(key);
    if (present) this.onChange?.(["delete", key]);
    return present;
  }

  list(prefix: string, after: string | undefined, limit: number): [string, string][] {
    const found: [string, string][] = [];
    const first = after !== undefined && compareKeys(after, prefix) > 0 ? after : prefix;
    for (const key of this.#keys.from(first)) {
      if (found.length === limit || !key.startsWith(prefix)) break;
      const text = this.get(key);
      if (text !== undefined && key !== after) found.push([key, text]);
    }
    return found;
  }

  head(log: string): Position {
    const position = this.#logs.head(log);
    this.onChange?.(this.#logs.headChange(log));
    return position;
  }

  append(log: string, text: string, { retention, once }: AppendOptions = {}): Appended {
    const earlier = once && this.get(once.key);
    if (earlier) return { ...JSON.parse(earlier) as Position, repeated: true };
    const position = this.#logs.append(log, text, retention);
    this.onChange?.([
      "entry",
      log,
      position.epoch,
      position.offset,
      text,
      expiry(retention?.ttl, this.#clock.now()),
      retention?.size ?? null,
    ]);
    if (once) this.set(once.key, JSON.stringify(position), once.ttl);
    return position;
  }

  read(log: string, range: Range): Page {
    return this.#logs.read(log, range);
  }

  drop(log: string): void {
    this.#logs.drop(log);
    this.onChange?.(["drop", log]);
  }

  sweep(): void {
    const now = this.#clock.now();
    for (const [key, { expiresAt }] of this.#values) if (expiresAt <= now) this.delete(key);
    this.#logs.sweep();
  }

  close(): void {}

  *logNames(prefix: string): Generator<string> {
    for (const [kind, name] of this.#logs.contents()) {
      if (kind === "head" && name.startsWith(prefix)) yield name;
    }
  }

  restore(change: Change): void {
    if (change[0] === "delete") this.delete(change[1]);
    else if (change[0] !== "set") this.#logs.restore(change);
    else {
      const [, key, text, expiresAt] = change;
      if (!this.#values.has(key)) this.#keys.add(key);
      this.#values.set(key, { text, expiresAt });
    }
  }

  /** The changes that rebuild this store's present contents in an empty store. */
  *contents(): Generator<Change> {
    const now = this.#clock.now();
    for (const [key, { text, expiresAt }] of this.#values) {
      if (expiresAt > now) yield ["set", key, text, expiresAt];
    }
    yield* this.#logs.contents();
  }
}
