import { type App, RouteError, SetupError, type Store } from "../../portable.ts";
import { fingerprint } from "../secret.ts";
import { KeyedSemaphore } from "./keyed-semaphore.ts";

const FORMAT = 1;
const LOCK_MS = 5000;
/** Longer lock keys are hashed. At three bytes a character, this fits the store's key limit. */
const MAX_LOCK_KEY = 300;

/** The chat's part of the store. Each record is at `chat/<kind>/<part>/…`. */
export class Records {
  readonly #store: Store;
  /** Callers on this node queue here first, so that only one of them polls the store for a lock. */
  readonly #localLocks = new KeyedSemaphore(1);

  constructor(app: App) {
    this.#store = app.store;
  }

  async checkFormat(): Promise<void> {
    const format = await this.get<number>(["format"]);
    if (format === undefined) await this.set(["format"], FORMAT);
    else if (format !== FORMAT) {
      throw new SetupError(`its data is in format ${format}, which needs a newer Topicwire.`);
    }
  }

  get<Value>(path: string[]): Promise<Value | undefined> {
    return this.#store.get(keyOf(path));
  }

  set(path: string[], value: unknown, ttl?: number): Promise<void> {
    return this.#store.set(keyOf(path), value, { ttl });
  }

  delete(path: string[]): Promise<boolean> {
    return this.#store.delete(keyOf(path));
  }

  async below<Value>(path: string[], limit?: number): Promise<Value[]> {
    return (await this.#store.list<Value>(`${keyOf(path)}/`, { limit })).map(({ value }) => value);
  }

  async deleteBelow(path: string[]): Promise<void> {
    const found = await this.#store.list(`${keyOf(path)}/`);
    await Promise.all(found.map(({ key }) => this.#store.delete(key)));
  }

  /** Runs `work` under a cluster-wide lock, which expires after `LOCK_MS` in case of a crash. */
  async locked<Result>(path: string[], work: () => Promise<Result>): Promise<Result> {
    const name = keyOf(["lock", ...path]);
    const key = name.length > MAX_LOCK_KEY ? keyOf(["lock", await fingerprint(name)]) : name;
    return this.#localLocks.run(key, () => this.#holding(key, work));
  }

  async #holding<Result>(key: string, work: () => Promise<Result>): Promise<Result> {
    const deadline = Date.now() + LOCK_MS * 2;
    while (!await this.#store.setIfAbsent(key, true, { ttl: LOCK_MS })) {
      if (Date.now() > deadline) {
        throw new RouteError("unavailable", "The chat is busy. Try again.");
      }
      await new Promise((resolve) => setTimeout(resolve, 5 + Math.random() * 20));
    }
    const expiresAt = Date.now() + LOCK_MS;
    try {
      return await work();
    } finally {
      if (Date.now() < expiresAt) await this.#store.delete(key);
    }
  }
}

function keyOf(path: string[]): string {
  return ["chat", ...path.map(escapeSegment)].join("/");
}

export function escapeSegment(text: string): string {
  return text.replace(/[%/$]/g, encodeURIComponent);
}
