import { expect, test } from "bun:test";
import { run, RUNTIMES } from "../support/runtimes.ts";
import { range } from "../support/wait.ts";
import { CONTRACT } from "./contract.ts";

export const CASES = range(Object.keys(CONTRACT).length);

/** `setting(runtime)` gives a setting in which {n} makes an empty store. */
export function keepsTheContract(setting) {
  test.each(RUNTIMES)("it keeps the contract on %s", async (runtime) => {
    const output = await run(runtime, [
      `${import.meta.dir}/run-contract.ts`,
      await setting(runtime),
    ]).succeeds();
    expect(output.match(/^passed/gm)).toHaveLength(CASES.length);
  });
}
