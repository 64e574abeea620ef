import type { StoreDriver } from "../../portable.ts";

/** What a case can do besides calling its store. */
export interface Scene {
  /** Moves `Date.now()` on. */
  skip(ms: number): void;
  /** The logs whose topics have subscribers. */
  readonly inUse: Set<string>;
  /** Closes a durable store, and opens it again. */
  readonly reopen: (() => Promise<StoreDriver>) | undefined;
}

/** By name. Each gets an empty store. */
export type Cases = Record<string, (store: StoreDriver, scene: Scene) => Promise<void>>;

export const ALL = {
  after: 0,
  before: Number.MAX_SAFE_INTEGER,
  from: "oldest",
  limit: 1000,
  bytes: Infinity,
} as const;

export type Range = Partial<Parameters<StoreDriver["read"]>[1]>;

export async function texts(store: StoreDriver, log: string, range?: Range): Promise<string[]> {
  return (await store.read(log, { ...ALL, ...range })).entries.map(({ text }) => text);
}

export function times<T>(length: number, make: (n: number) => T): Promise<Awaited<T>[]> {
  return Promise.all(Array.from({ length }, (_, n) => make(n)));
}
