import { Database } from "bun:sqlite";
import { describe, expect, test } from "bun:test";
import { execFileSync } from "node:child_process";
import { connect } from "topicwire/client";
import { readFixture } from "../formats/fixture.ts";
import { shows } from "../support/clients.ts";
import {
  CLI,
  commandFor,
  FIXTURE,
  listening,
  Program,
  project,
  run,
  RUNTIMES,
  start,
} from "../support/runtimes.ts";
import { range, until } from "../support/wait.ts";

function database(sql = "") {
  const path = `${project()}/store.db`;
  if (sql) new Database(path).run(sql);
  return { path, env: { TOPICWIRE_STORE: `sqlite:${path}` } };
}

const V1 = readFixture("ad004a2/sqlite.sql").text;

describe.each(RUNTIMES)("on %s", (runtime) => {
  test("a kill in mid-handler doubles no publish, and answers outlive a restart", async () => {
    const { env, path } = database();
    const [cut, answered] = range(2).map(() => ({ key: crypto.randomUUID() }));
    const first = await start(runtime, { env });
    const { tag, watcher } = await first.watch();
    const { position } = await watcher.call(`/kept/${tag}/$subscribe`);
    const answer = await watcher.call("/random", null, answered);
    watcher.send({ route: `/kept/${tag}/keyed`, msg: { wait: true }, ...cut });
    await watcher.next({ msg: "at gate" });
    await first.stop("SIGKILL");

    const second = await start(runtime, { env });
    const peer = await second.connect();
    expect((await peer.call(`/kept/${tag}/$subscribe`, { since: position })).recovered).toBe(true);
    await peer.call(`/kept/${tag}/keyed`, {}, cut);
    expect(await peer.collect(3)).toEqual(["first", "second", "third"]);
    expect(await peer.call("/random", null, answered)).toBe(answer);
    expect(await second.stop("SIGTERM")).toBe(0);
    expect(new Database(path).query("pragma journal_mode").get()).toEqual({ journal_mode: "wal" });
  });

  test.each(["SIGKILL", "SIGTERM"])(
    "after %s, patterns and listeners reach a topic before its subscribers are back",
    async (signal) => {
      const options = database();
      const first = await start(runtime, options);
      const { position } = await (await first.connect()).call("/kept-listening/a/$subscribe");
      await first.stop(signal);
      const second = await start(runtime, options);
      const peer = await second.connect();
      await peer.call("/app/emit", { name: "news", event: "a" });
      await peer.call("/app/publish-all", { pattern: "/*/a", msg: "pattern" });
      await peer.call("/kept-listening/a/$subscribe", { since: position });
      expect(await peer.collect(2)).toEqual(["news", "pattern"]);
      await second.stop();
    },
  );

  test.each(["sqlite", "file"])(
    "on a full disk, %s refuses the publisher, and keeps what was acknowledged",
    async (kind) => {
      const env = { TOPICWIRE_STORE: `${kind}:${project()}/store` };
      const command = commandFor(runtime, [CLI, "serve", FIXTURE, "--port", "0"]);
      const capped = ["bash", "-c", `trap "" XFSZ; ulimit -f 2000; exec "$@"`, "bash", ...command];
      const full = await listening(new Program(capped, { env }));
      const peer = await full.connect();
      await peer.call("/kept/a/$subscribe");
      let acknowledged = 0;
      const error = await until(async () => {
        const { error } = await peer.ask("/kept/a/flood", {
          from: acknowledged,
          count: 1,
          bytes: 100_000,
        });
        if (!error) acknowledged++;
        return error;
      });
      expect(error.code).toBe("unavailable");
      expect(acknowledged).toBeGreaterThan(0);
      expect(peer.events()).toHaveLength(acknowledged);
      expect(await peer.call("/ping")).toBe("pong");
      await until(() => /disk|too large/i.test(full.program.stderr));
      await full.stop();

      const roomy = await start(runtime, { env });
      expect((await (await roomy.connect()).call("/kept/a/$subscribe")).position.offset).toBe(
        acknowledged,
      );
      await roomy.stop();
    },
  );

  test("on a full disk, state still expires", async () => {
    const command = commandFor(runtime, [CLI, "serve", FIXTURE, "--port", "0"]);
    const env = { TOPICWIRE_STORE: `sqlite:${project()}/store` };
    const patient = ["bash", "-c", `trap "" XFSZ; exec "$@"`, "bash", ...command];
    const server = await listening(new Program(patient, { env }));
    const [client, peer] = [connect(server.url), await server.connect()];
    const board = client.subscribe("/board/a");
    await peer.call("/board/a/set", ["brief", 1, { ttl: 2000 }]);
    await shows(board, ({ state }) => state.has("brief"));
    execFileSync("prlimit", ["--pid", String(server.program.child.pid), "--fsize=1"]);
    expect(await peer.outcome("/board/a/set", ["more", 1])).toBe("unavailable");
    await shows(board, ({ status, state }) => status === "live" && state.size === 0);
    expect([await peer.call("/board/a/get", "brief"), await peer.call("/board/a/entries")])
      .toEqual([undefined, {}]);
    client.close();
    await server.stop();
  });

  test.each([
    [
      "its schema is version 99",
      () => database(`${V1} insert into topicwire_schema values (99);`).path,
    ],
    ["not a database", () => `${project({ "a.db": "some other file".repeat(100) })}/a.db`],
    ["cannot be opened", () => `${project({ file: "" })}/file/a.db`],
  ])("start-up stops with one line: %s", async (message, path) => {
    const program = run(runtime, [CLI, "serve", FIXTURE, "--store", `sqlite:${path()}`]);
    expect(await program.exited).toBe(1);
    expect(program.stderr).toMatch(/^topicwire: The store sqlite:.+\n$/);
    expect(program.stderr).toContain(message);
  });
});
