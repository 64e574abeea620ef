import { describe, expect, test } from "bun:test";
import { project, run, RUNTIMES } from "../support/runtimes.ts";
import { CONTRACT } from "./contract.ts";

/** Each gives a setting in which {n} makes an empty store. */
const STORES = {
  memory: () => "memory",
  sqlite: () => `sqlite:${project()}/new folder/{n}.db`,
};

describe.each(RUNTIMES)("on %s", (runtime) => {
  test.each(Object.keys(STORES))("the %s store keeps the contract", async (name) => {
    const program = run(runtime, [`${import.meta.dir}/run-contract.ts`, await STORES[name]()]);
    const code = await program.exited;
    expect({ code, stderr: program.stderr }).toEqual({ code: 0, stderr: "" });
    expect(program.stdout.match(/^passed/gm)).toHaveLength(Object.keys(CONTRACT).length);
  });
});
