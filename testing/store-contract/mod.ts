import type { OpenStore, StoreDriver } from "../../portable.ts";
import type { Cases } from "./case.ts";
import { KEY_CASES } from "./keys.ts";
import { LOG_CASES } from "./logs.ts";

/** A test of one behaviour that every store must have. */
export interface StoreCase {
  readonly name: string;
  /**
   * Rejects if the store fails the test. `open` must open the same, initially empty, store each
   * time. A case patches `Date.now()`, so run one at a time.
   */
  run(open: OpenStore): Promise<void>;
}

/** The test cases that every store must pass. They work under any test runner. */
export const storeContract: readonly StoreCase[] = Object.entries({ ...KEY_CASES, ...LOG_CASES })
  .map(([name, check]) => ({ name, run: (open) => run(check, open) }));

async function run(check: Cases[string], open: OpenStore): Promise<void> {
  const [now, inUse] = [Date.now, new Set<string>()];
  const options = { historyBytes: 2 ** 28, inUse: (log: string) => inUse.has(log) };
  let skipped = 0;
  let store = await open(options);
  async function reopen(): Promise<StoreDriver> {
    await store.close();
    return store = await open(options);
  }
  Date.now = () => now() + skipped;
  try {
    const skip = (ms: number): void => void (skipped += ms);
    await check(store, { skip, inUse, reopen: store.durable ? reopen : undefined });
  } finally {
    Date.now = now;
    await store.close();
  }
}
