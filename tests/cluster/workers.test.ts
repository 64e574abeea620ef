import { expect, test } from "bun:test";
import process from "node:process";
import { project, refusal, RUNTIMES, start } from "../support/runtimes.ts";
import { describeWithRedis, startRedis } from "../support/services.ts";
import { until } from "../support/wait.ts";

test("--workers refuses to start without a cluster engine", async () => {
  expect(await refusal("bun", "--workers", "2")).toContain("needs a cluster engine");
});

describeWithRedis("Redis", () => {
  test.each(RUNTIMES)(
    "on %s, workers share a port, and one that dies is replaced",
    async (runtime) => {
      const redis = await startRedis();
      const dir = project({
        "topics/pid.ts":
          `import process from "node:process"; import { defineAction } from "topicwire";
        export default defineAction({ handle: () => process.pid });`,
      });
      const server = await start(runtime, { dir, args: ["--workers", "2", "--engine", redis.url] });
      const pids = new Set();
      const meet = (count) =>
        until(() =>
          server.connect().then(
            async (peer) => pids.add(await peer.call("/pid")).size === count,
            () => false,
          )
        );
      await meet(2);
      process.kill([...pids][0], "SIGKILL");
      await until(() => server.program.stderr.includes("being replaced"));
      await meet(3);
      const peer = await server.connect();
      expect([await server.program.stop(), (await peer.closed()).code]).toEqual([0, 1001]);
      await redis.kill();
    },
  );
});
