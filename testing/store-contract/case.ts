import type { StoreDriver } from "../../portable.ts";

export interface Scene {
  skip(ms: number): void;
  /** The names of logs that the store should treat as having subscribers. */
  readonly inUse: Set<string>;
  /** Closes the store and opens it again. Undefined unless the store is durable. */
  readonly reopen: (() => Promise<StoreDriver>) | undefined;
}

/** Test cases by name. Each starts with an empty store. */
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
