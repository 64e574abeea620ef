import type { OpenStore, StoreDriver } from "../../portable.ts";
import type { Cases } from "./case.ts";
import { KEY_CASES } from "./keys.ts";
import { LOG_CASES } from "./logs.ts";

/** One thing that every store must do. */
export interface StoreCase {
  readonly name: string;
  /**
   * Rejects if the store does not. `open` must give the same store each time, which is empty at
   * first. It moves `Date.now()` on, so run one case at a time.
   */
  run(open: OpenStore): Promise<void>;
}

/** What every store must do. It needs no test runner, so it runs under any. */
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
