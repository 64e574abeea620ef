import { afterAll, beforeAll, expect, test } from "bun:test";
import { counterApp, hasData } from "../support/counter-app.ts";
import { CLI, run, RUNTIMES, start } from "../support/runtimes.ts";
import { endingAfterEach } from "../support/scene.ts";
import { describeWithRedis, startRedis } from "../support/services.ts";
import { until } from "../support/wait.ts";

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

describeWithRedis("an operation that throws on another node", () => {
  /** Nodes as in a rolling deploy: the second allows shorter names of rooms than the others. */
  async function rollingDeploy() {
    const redis = await keep(startRedis());
    const file = (code) =>
      `import { defineAction, defineTopic } from "topicwire";
      import * as v from "valibot";
      export default ${code};`;
    const action = (code) => file(`defineAction({ handle: ${code} })`);
    const nodes = [];
    for (const length of [64, 8, 64]) {
      const dir = counterApp("", {
        "topics/hall/[id]/_topic.ts": file(`defineTopic({
          params: v.object({ id: v.pipe(v.string(), v.maxLength(${length})) }),
          async onUnsubscribe(c) {
            await new Promise((resolve) => setTimeout(resolve, 1500));
            await c.app.store.set("left", true);
          },
        })`),
        "topics/remove.ts": action(`(c) => c.app.connections().unsubscribe(c.msg)`),
        "topics/count.ts": action(`(c) => c.app.connections().count()`),
        "topics/list.ts": action(`(c) => c.app.connections().list()`),
        "topics/announce.ts": action(`(c) => c.app.topics("/hall/*").publish("said", c.msg)`),
        "topics/sign-in.ts": action(
          `(c) => c.connection.authenticate({ id: "ann", roles: [], toJSON() { throw new Error("A secret."); } })`,
        ),
      });
      nodes.push(await keep(start("bun", { dir, env: { TOPICWIRE_ENGINE: redis.url } })));
    }
    return { nodes, peers: await Promise.all(nodes.map((node) => node.connect())) };
  }
  const LONG = "/hall/a-long-room-name";

  test("gives the caller its RouteError, and later operations reach that node", async () => {
    const { peers: [caller, strict] } = await rollingDeploy();
    await strict.call("/hall/short/$subscribe");
    const { error } = await strict.ask("/remove", LONG);
    expect(error.code).not.toBe("internal");
    expect((await caller.ask("/remove", LONG)).error).toEqual(error);
    expect(await caller.call("/count")).toBe(3);
    await caller.call("/announce", "hello");
    expect(await strict.collect(1)).toEqual(["hello"]);
  });

  test("rejects only when the other nodes have done their part", async () => {
    const { peers: [caller, , slow] } = await rollingDeploy();
    await slow.call(`${LONG}/$subscribe`);
    expect(await caller.outcome("/remove", LONG)).not.toBe("ok");
    expect(await caller.call("/store", ["get", "left"])).toBe(true);
  });

  test("is internal to the caller if it is no RouteError, and is reported where it was thrown", async () => {
    const { nodes, peers: [caller, other] } = await rollingDeploy();
    await other.call("/sign-in");
    const { error } = await caller.ask("/list");
    expect(error?.code).toBe("internal");
    await until(() => nodes[1].program.stderr.includes("A secret."));
    expect(error.message + nodes[0].program.stderr).not.toContain("A secret.");
    expect(await caller.call("/count")).toBe(3);
  });
});
