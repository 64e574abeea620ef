import { expect, test } from "bun:test";
import { createApp } from "topicwire";
import { storeContract } from "topicwire/testing";
import { MemoryStore } from "../../runtime/stores/memory.ts";
import { CLI, project, ROOT, run, start } from "../support/runtimes.ts";

test("an application's own store holds its keys and history, unless a setting names another", async () => {
  const dir = project({
    "app.ts": `import { MemoryStore } from "${ROOT}/runtime/stores/memory.ts";
      class Loud extends MemoryStore {
        append(log, ...rest) { console.log("append", log); return super.append(log, ...rest); }
        close() { console.log("closed"); }
      }
      export default { store: (options) => new Loud(options) };`,
    "topics/_topic.ts":
      `import { defineTopic } from "topicwire"; export default defineTopic({ history: { size: 5 } });`,
    "topics/say.ts":
      `import { defineAction } from "topicwire"; export default defineAction({ handle: (c) => c.topic.publish("said") });`,
  });
  for (const [args, used] of [[[], true], [["--store", "memory"], false]]) {
    const server = await start("bun", { dir, args });
    const peer = await server.connect();
    await peer.call("/say");
    expect((await peer.call("/$history")).events).toHaveLength(1);
    await server.stop("SIGTERM");
    expect(/append h\/\nclosed/.test(server.program.stdout)).toBe(used);
  }
  expect(await run("bun", [CLI, "migrate", dir]).succeeds()).toContain("closed");
});

test("a store that lacks something, or cannot be opened, stops start-up", async () => {
  await expect(createApp({ store: () => ({ get() {} }) })).rejects.toThrow(
    "It lacks durable, set, add",
  );
  await expect(createApp({ store: () => Promise.reject(new Error("away")) })).rejects.toThrow(
    "opened: away",
  );
});

test("the exported contract finds a store that forgets to expire keys", async () => {
  class Forgetful extends MemoryStore {
    set(key, text) {
      super.set(key, text);
    }
  }
  const failed = [];
  for (const { name, run } of storeContract) {
    await run((options) => new Forgetful(options)).catch(() => failed.push(name));
  }
  expect(failed).toContain("a key expires, and setting it again sets its expiry anew");
  expect(failed.length).toBeLessThan(5);
});
