import { describe, expect, test } from "bun:test";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { counterApp, hasData } from "../support/counter-app.ts";
import {
  CLI,
  commandFor,
  listening,
  Program,
  project,
  run,
  RUNTIMES,
  start,
} from "../support/runtimes.ts";
import { endingAfterEach, wholeHistory } from "../support/scene.ts";
import { range } from "../support/wait.ts";

const keep = endingAfterEach();

/** The modes of a folder, under the name ".", and of all that is in it. */
const modesIn = (dir) =>
  Object.fromEntries(
    [".", ...readdirSync(dir, { recursive: true })]
      .map((name) => [name, (statSync(`${dir}/${name}`).mode & 0o777).toString(8)]),
  );

describe.each(RUNTIMES)("on %s, with no store set", (runtime) => {
  test("state, history and keys outlast a kill, in files that only their owner can read", async () => {
    const dir = counterApp();
    const first = await keep(start(runtime, { dir }));
    const writer = await first.connect();
    await writer.call("/room/increment");
    await writer.call("/room/say", "hello");
    await writer.call("/store", ["set", "key", 1]);
    expect(modesIn(`${dir}/data`)).toEqual({
      ".": "700",
      ...{ "app.db": "600", "app.db-wal": "600", "app.db-shm": "600" },
      ...{ "app.db-lock": "600", "app.db-holder": "600" },
    });
    await first.stop("SIGKILL");

    const peer = await (await keep(start(runtime, { dir }))).connect();
    expect(await peer.call("/room/count")).toBe(1);
    expect(await wholeHistory(peer, "/room")).toEqual(["hello"]);
    expect(await peer.call("/store", ["get", "key"])).toBe(1);
  });

  test("the plain template keeps its messages through a kill, and git ignores them", async () => {
    const dir = project();
    await run(runtime, [CLI, "init", dir]).succeeds();
    expect(readFileSync(`${dir}/.gitignore`, "utf8")).toMatch(/^data\/$/m);
    // Its package.json names a dependency that has not been installed.
    await Bun.file(`${dir}/package.json`).delete();
    const first = await keep(start(runtime, { dir }));
    await (await first.connect()).call("/room/lobby/publish", "Hello");
    await first.stop("SIGKILL");
    const peer = await (await keep(start(runtime, { dir }))).connect();
    const { events } = await peer.call("/room/lobby/$subscribe", { last: 100 });
    expect(events).toMatchObject([{ msg: { text: "Hello" } }]);
  });

  test("an application that stores nothing makes no file", async () => {
    const dir = counterApp();
    const server = await keep(start(runtime, { dir }));
    const peer = await server.connect();
    await peer.call("/plain/$subscribe");
    await peer.call("/plain/say", "hello");
    expect(await peer.call("/store", ["has", "key"])).toBe(false);
    expect(await peer.call("/store", ["delete", "key"])).toBe(false);
    await server.stop("SIGTERM");
    await run(runtime, [CLI, "migrate", dir]).succeeds();
    expect(hasData(dir)).toBe(false);
  });
});

test.each(RUNTIMES)("on %s, the file store's files are private too", async (runtime) => {
  const dir = counterApp(`store: "file:data/journal"`);
  await (await (await keep(start(runtime, { dir }))).connect()).call("/room/increment");
  expect(modesIn(`${dir}/data`)).toEqual({
    ...{ ".": "700", "journal": "700" },
    ...{ "journal/store.jsonl": "600", "journal/store.jsonl-lock": "600" },
    "journal/store.jsonl-holder": "600",
  });
});

test("start-up stops and names the setting if the default file could not be made", async () => {
  const dir = counterApp("", { data: "a file is in the way" });
  await expect(keep(start("bun", { dir }))).rejects.toThrow(/could not be made.* set store/);
});

test("a built server keeps its data in the working directory, if Deno lets it write there", async () => {
  const [dir, cwd] = [counterApp(), project()];
  await run("deno", [CLI, "build", dir, "--target", "deno"]).succeeds();
  const launch = (...more) => {
    const allowed = ["--allow-net", "--allow-env", "--allow-read", "--no-prompt", ...more];
    const command = commandFor("deno", [`${dir}/server.gen.ts`])
      .flatMap((word) => word === "-A" ? allowed : word);
    return keep(listening(new Program(command, { cwd, env: { PORT: "0" } })));
  };
  await expect(launch()).rejects.toThrow(/could not be made.*--allow-write.* set store/);
  for (const count of [1, 2]) {
    const server = await launch("--allow-write=data");
    expect(await (await server.connect()).call("/room/increment")).toBe(count);
    await server.stop("SIGKILL");
  }
  expect([hasData(cwd), hasData(dir)]).toEqual([true, false]);
});

test("createApp keeps its data in the working directory, with the first writes in order", async () => {
  const cwd = project({
    "main.ts": `import { createApp } from "topicwire";
      const app = await createApp();
      const log = app.store.log("numbers");
      await Promise.all([0, 1, 2].map((n) => log.append(n)));
      console.log(JSON.stringify((await log.read()).map(({ value }) => value)));
      await app.stop();`,
  });
  const numbers = async () => JSON.parse(await run("bun", ["main.ts"], { cwd }).succeeds());
  expect([await numbers(), await numbers()]).toEqual([range(3), [...range(3), ...range(3)]]);
  expect(hasData(cwd)).toBe(true);
});

test("of two that started before there was a file, the one that did not make it stops", async () => {
  const dir = counterApp();
  const servers = await keep(Promise.all(RUNTIMES.map((runtime) => start(runtime, { dir }))));
  const [maker, other] = await Promise.all(servers.map((server) => server.connect()));
  expect(await other.call("/room/count")).toBeUndefined();
  expect(await maker.call("/room/increment")).toBe(1);
  other.send({ route: "/room/increment", id: "late" });
  await other.closed();
  expect(other.all({ id: "late", type: "reply" })).toEqual([]);
  expect(await servers[1].program.exited).toBe(1);
  expect(servers[1].program.stderr).toContain("has taken the store sqlite:data/app.db");
  expect(await maker.call("/room/increment")).toBe(2);
});
