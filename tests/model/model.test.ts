import { expect, test } from "bun:test";
import { describeWithRedis } from "../support/services.ts";
import { explore, report } from "./explore.ts";
import { startSetUp } from "./set-ups.ts";

const SHRINK_MS = 60_000;
const TIMEOUT_MS = 300_000;

/** Plays the first `count` sequences of a seed, and gives the report of the first to fail. */
async function firstFailure(name, { seed, count }) {
  const servers = await startSetUp(name);
  try {
    for await (const result of explore(servers, seed)) {
      if (result.problems.length > 0) return await report(servers, result, SHRINK_MS);
      if (--count === 0) return;
    }
  } finally {
    await servers.stop();
  }
}

function agreesWithModel(name, options) {
  test(`on the set-up ${name}, drawn sequences leave every client right`, async () => {
    const failure = await firstFailure(name, options);
    if (failure) expect.unreachable(failure);
  }, TIMEOUT_MS);
}

agreesWithModel("local", { seed: 1, count: 20 });
agreesWithModel("local-deno", { seed: 2, count: 4 });
agreesWithModel("object", { seed: 3, count: 6 });
agreesWithModel("objects", { seed: 4, count: 8 });
describeWithRedis("with Redis", () => agreesWithModel("redis", { seed: 5, count: 8 }));
