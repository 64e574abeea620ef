import { expect, test } from "bun:test";
import { readdirSync } from "node:fs";
import process from "node:process";
import { limits, start } from "./support/runtimes.ts";
import { until } from "./support/wait.ts";

test.if(process.platform === "linux")(
  "Bun frees the descriptor of a reader that stays stalled",
  async () => {
    const server = await start("bun", { env: limits({ backlogBytes: 100_000 }) });
    const descriptors = () => readdirSync(`/proc/${server.program.child.pid}/fd`).length;
    const { tag, watcher } = await server.watch();
    const slow = await server.connect(`/?life=${tag}`);
    await slow.call("/open/1/$subscribe");
    const withIt = descriptors();
    slow.socket.pause();
    await until(async () => {
      await watcher.call("/open/1/flood", { count: 5, bytes: 50_000 });
      return watcher.events().includes("removed");
    });
    expect(await until(() => descriptors() < withIt)).toBe(true);
    await server.stop();
  },
);
