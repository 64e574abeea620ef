import type { OpenStore } from "../../portable.ts";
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
export declare const storeContract: readonly StoreCase[];
