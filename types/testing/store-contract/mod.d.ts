import type { OpenStore } from "../../portable.ts";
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
export declare const storeContract: readonly StoreCase[];
