import type {
  Appended,
  AppendOptions,
  Page,
  Position,
  Range,
  StoreDriver,
} from "../../../api/store-driver.ts";
import { NEVER } from "../../../stores/driver.ts";
import { compareKeys } from "../../../stores/sorted-keys.ts";
import type { CallClient } from "../call-client.ts";
import type { HomeCalls, HomeEnclosure } from "../calls.ts";
import { homeOfStored, topicOfStored } from "../layout.ts";
import type { Homes } from "./homes.ts";

/** A gateway's store, which forwards each operation to the home that owns the key or log. */
export class StoreAtHomes implements StoreDriver {
  readonly durable = true;
  readonly #homes: Homes;

  constructor(homes: Homes) {
    this.#homes = homes;
  }

  get(key: string): Promise<string | undefined> {
    return this.#homeOf(key).call("get", { key }, "repeatable");
  }

  set(key: string, text: string, ttl?: number): Promise<void> {
    return this.#homeOf(key).call("set", { key, text, ttl }, "single");
  }

  add(key: string, text: string, ttl?: number): Promise<boolean> {
    return this.#homeOf(key).call("add", { key, text, ttl }, "single");
  }

  delete(key: string): Promise<boolean> {
    return this.#homeOf(key).call("delete", { key }, "single");
  }

  /** A topic's keys are all at one home. The application's keys are spread over every home. */
  async list(
    prefix: string,
    after: string | undefined,
    limit: number,
  ): Promise<[string, string][]> {
    const homes = topicOfStored(prefix) === undefined
      ? Array.from({ length: this.#homes.count }, (_, index) => this.#homes.at(index))
      : [this.#homeOf(prefix)];
    const pages = await Promise.all(
      homes.map((home) => home.call("list", { prefix, after, limit }, "repeatable")),
    );
    return pages.flat().sort(([a], [b]) => compareKeys(a, b)).slice(0, limit);
  }

  head(log: string): Promise<Position> {
    return this.#homeOf(log).call("head", { log }, "repeatable");
  }

  append(log: string, text: string, options?: AppendOptions): Promise<Appended> {
    return this.#homeOf(log).call("append", { log, text, options }, "single");
  }

  read(log: string, range: Range): Promise<Page> {
    // JSON has no Infinity.
    const bytes = Math.min(range.bytes, NEVER);
    return this.#homeOf(log).call("read", { log, range: { ...range, bytes } }, "repeatable");
  }

  drop(log: string): Promise<void> {
    return this.#homeOf(log).call("drop", { log }, "single");
  }

  /** Each home removes its own expired data. */
  sweep(): void {}

  close(): void {}

  #homeOf(name: string): CallClient<HomeCalls, HomeEnclosure> {
    return this.#homes.at(homeOfStored(name, this.#homes.count));
  }
}
