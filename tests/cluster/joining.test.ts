import { afterAll, beforeAll, expect, test } from "bun:test";
import { counterApp, hasData } from "../support/counter-app.ts";
import { CLI, run, RUNTIMES, start } from "../support/runtimes.ts";
import { endingAfterEach } from "../support/scene.ts";
import { describeWithRedis, startRedis } from "../support/services.ts";

const keep = endingAfterEach();

describeWithRedis("a node of the Redis engine", () => {
  let redis, made = 0;
  beforeAll(async () => void (redis = await startRedis()));
  afterAll(() => redis.kill());
  const emptyRedis = () => `${redis.url}?prefix=app${++made}`;

  test("with no store set shares that Redis as its store", async () => {
    const options = { dir: counterApp(), env: { TOPICWIRE_ENGINE: emptyRedis() } };
    const nodes = await keep(Promise.all(RUNTIMES.map((runtime) => start(runtime, options))));
    const won = await Promise.all(
      nodes.map(async (node, n) =>
        (await node.connect()).call("/store", ["setIfAbsent", "owner", n])
      ),
    );
    expect([won.sort(), hasData(options.dir)]).toEqual([[false, true], false]);
  });

  test.each([
    ["memory", "memory", "nodes cannot share the store memory"],
    ["sqlite:a.db", "sqlite:b.db", "nodes cannot share the store sqlite:b.db"],
    ["file:a", "file:b", "nodes cannot share the store file:b"],
    ["memory", "", "do not have this one's store"],
    ["another Redis", "", "do not have this one's store"],
  ])("on %s keeps out a second one on %j", async (first, second, message) => {
    const [dir, engine] = [counterApp(), emptyRedis()];
    const launch = (store) =>
      keep(start("bun", { dir, env: { TOPICWIRE_ENGINE: engine, TOPICWIRE_STORE: store } }));
    const node = await launch(first === "another Redis" ? emptyRedis() : first);
    await expect(launch(second)).rejects.toThrow(message);
    expect(await (await node.connect()).call("/room/increment")).toBe(1);
  });

  test("that was killed does not keep out its replacement on SQLite", async () => {
    const dir = counterApp(`store: "sqlite:a.db", engine: "${emptyRedis()}"`);
    for (const count of [1, 2]) {
      const node = await keep(start("bun", { dir }));
      expect(await (await node.connect()).call("/room/increment")).toBe(count);
      await node.stop("SIGKILL");
    }
  });

  test("stops all workers if they cannot share their store", async () => {
    const dir = counterApp(`store: "memory", engine: "${emptyRedis()}"`);
    const program = await keep(run("bun", [CLI, "serve", dir, "--port", "0", "--workers", "2"]));
    expect(await program.exited).toBe(1);
    expect(program.stderr).toContain("nodes cannot share the store memory");
  });
});
