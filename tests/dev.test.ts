import { describe, expect, test } from "bun:test";
import { mkdirSync, readFileSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { connect } from "topicwire/client";
import { CLI, listening, project, run, RUNTIMES, start } from "./support/runtimes.ts";
import { until } from "./support/wait.ts";

const action = (handle, imports = "") =>
  `import { defineAction } from "topicwire"; ${imports} export default defineAction({ handle: ${handle} });`;
const topic = (options) =>
  `import { defineTopic } from "topicwire"; export default defineTopic({ history: { size: 9 }, ${options} });`;
const app = (heartbeat) =>
  `import "./state.ts"; export default { heartbeat: ${heartbeat}, store: "sqlite:store.db" };`;

describe.each(RUNTIMES)("on %s", (runtime) => {
  async function develop() {
    const dir = project({
      "app.ts": app(1001),
      "state.ts": "export const state = { count: 0 };",
      "lib/word.ts": `export const word = "one";`,
      "topics/word.ts": action(
        "() => [word, ++state.count]",
        `import { word } from "../lib/word.ts"; import { state } from "../state.ts";`,
      ),
      "topics/room/_topic.ts": topic(""),
      "topics/room/say.ts": action(`(c) => c.topic.publish("said", c.msg)`),
    });
    const server = await listening(run(runtime, [CLI, "dev", dir, "--port", "0"]));
    function write(path, text) {
      mkdirSync(dirname(`${dir}/${path}`), { recursive: true });
      writeFileSync(`${dir}/${path}`, text);
    }
    return { dir, server, write };
  }

  test.each([
    "const { word } = await import(`../lib/${'word'.trim()}.cjs`);",
    `import { createRequire } from "node:module"; const { word } = createRequire(import.meta.url)("../lib/word.cjs");`,
  ])("a module that is loaded by a computed name is reloaded: %#", async (head) => {
    const dir = project({
      "lib/word.cjs": `exports.word = "one";`,
      "topics/a.ts": action("() => word", head),
    });
    const server = await listening(run(runtime, [CLI, "dev", dir, "--port", "0"]));
    const peer = await server.connect();
    writeFileSync(`${dir}/lib/word.cjs`, `exports.word = "second";`);
    await until(() => server.program.stdout.includes("Reloaded"));
    expect(await peer.call("/a")).toBe("second");
    await server.stop();
  });

  test("a module that has not changed stays as it is", async () => {
    const db = (version) =>
      `export const opened = [${version}, globalThis.opened = (globalThis.opened ?? 0) + 1];`;
    const route = (n) =>
      action(`() => [${n}, ...opened]`, `import { opened } from "../lib/all.ts";`);
    const dir = project({
      "db.ts": db(1),
      "lib/all.ts": `export * from "../db.ts";`,
      "topics/a.ts": route(1),
    });
    const server = await listening(run(runtime, [CLI, "dev", dir, "--port", "0"]));
    const peer = await server.connect();
    const gives = (wanted) =>
      until(async () => Bun.deepEquals((await peer.call("/a")).slice(0, 2), wanted));
    writeFileSync(`${dir}/topics/a.ts`, "syntax error");
    await until(() => server.program.stderr.includes("last good"));
    writeFileSync(`${dir}/topics/a.ts`, route(2));
    await gives([2, 1]);
    expect(await peer.call("/a")).toEqual([2, 1, 1]);
    writeFileSync(`${dir}/db.ts`, db(22));
    await gives([2, 22]);
    await server.stop();
  });

  test("routes, and what they import, are reloaded while sockets and subscriptions stay", async () => {
    const { dir, server, write } = await develop();
    const peer = await server.connect();
    const gives = (route, wanted) =>
      until(
        async () => String((await peer.ask(route)).msg).startsWith(wanted),
        () => `${route}: ${server.program.stderr}`,
      );
    const manifest = () => readFileSync(`${dir}/topics.gen.ts`, "utf8");
    await peer.call("/room/$subscribe");

    write("topics/new/[id].ts", action(`() => "added"`));
    await gives("/new/1", "added");
    await until(() => manifest().includes("new/[id].ts"));
    const [, count] = await peer.call("/word");
    write("lib/word.ts", `export const word = "two";`);
    await gives("/word", "two");
    expect((await peer.call("/word"))[1]).toBeGreaterThan(count + 1);

    for (
      const broken of ["export const word = ;", `import "./later.ts"; export const word = "three";`]
    ) {
      server.program.stderr = "";
      write("lib/word.ts", broken);
      await until(() => server.program.stderr.includes("last good routes"));
      expect([server.program.stderr.includes("topics/word.ts"), (await peer.call("/word"))[0]])
        .toEqual([true, "two"]);
    }
    write("lib/later.ts", "export {};");
    await gives("/word", "three");

    rmSync(`${dir}/topics/new`, { recursive: true });
    await until(async () =>
      await peer.outcome("/new/1") === "not_found" && !manifest().includes("new/")
    );
    write(
      "topics/room/_topic.ts",
      topic(`timers: { t: { every: 20, run: (topic) => topic.publish("tick") } }`),
    );
    await peer.next({ event: "tick" });
    await peer.call("/room/say", "still here");
    expect([await peer.collect(1, { event: "said" }), peer.all({ type: "unsubscribed" })]).toEqual([
      ["still here"],
      [],
    ]);
    write("topics/room/_topic.ts", topic("authorize: () => false"));
    expect((await peer.next({ type: "unsubscribed" })).reason).toBe("forbidden");
    await server.stop();
  });

  test("a route that imports a file which is missing, then empty, then written, comes to life", async () => {
    const { server, write } = await develop();
    const peer = await server.connect();
    async function breaks(path, text) {
      server.program.stderr = "";
      write(path, text);
      await until(() => server.program.stderr.includes("last good routes"));
    }
    const gives = (wanted) =>
      until(
        async () => (await peer.ask("/odd #% name")).msg === wanted,
        () => server.program.stderr,
      );
    const route = (imports, handle) => action(`() => ${handle}`, imports);
    const path = "topics/odd #% name.ts";
    const imports = `import { a } from "../lib/new/a.ts"; import { word } from "../lib/word.ts";`;
    await breaks(path, route(imports, "a + word"));
    await breaks("lib/new/a.ts", "");
    await breaks("lib/word.ts", `export const word = "two";`);
    write("lib/new/a.ts", `export const a = "a";`);
    await gives("atwo");
    write("lib/new/a.ts", `export const a = "b";`);
    await gives("btwo");
    write(path, route(imports, "word + a"));
    await gives("twob");
    await server.stop();
  });

  test("files outside the folder are followed, whether imported or linked", async () => {
    const root = project({
      "word.ts": `export const word = "one";`,
      "settings": "TOPICWIRE_HEARTBEAT=1001",
      "linked/deep/b.ts": action("() => 1"),
      "app/topics/a.ts": action("() => word", `import { word } from "../../word.ts";`),
    });
    symlinkSync("../../linked", `${root}/app/topics/linked`);
    symlinkSync("../settings", `${root}/app/.env`);
    const server = await listening(run(runtime, [CLI, "dev", `${root}/app`, "--port", "0"]));
    const peer = await server.connect();
    writeFileSync(`${root}/linked/_middleware.ts`, "export default () => 2;");
    await until(async () => await peer.call("/linked/deep/b") === 2);
    // Many editors save by renaming a new file over the old one.
    for (const word of ["two", "three"]) {
      writeFileSync(`${root}/word.tmp`, `export const word = "${word}";`);
      renameSync(`${root}/word.tmp`, `${root}/word.ts`);
      await until(async () => await peer.call("/a") === word);
    }
    writeFileSync(`${root}/settings`, "TOPICWIRE_HEARTBEAT=1002");
    await until(() => server.program.stdout.match(/listening/g).length === 2);
    expect((await server.connect()).frames[0].heartbeat).toBe(1002);
    await server.stop();
  });

  test("a topics folder that is removed and made again is still followed", async () => {
    const { dir, server, write } = await develop();
    const peer = await server.connect();
    rmSync(`${dir}/topics`, { recursive: true });
    for (const word of ["new", "newer"]) {
      write("topics/room/say.ts", action(`() => "${word}"`));
      await until(async () => (await peer.ask("/room/say")).msg === word);
    }
    await server.stop();
  });

  test("a CommonJS module is reloaded", async () => {
    const { server, write } = await develop();
    const peer = await server.connect();
    write("lib/old.cjs", "module.exports = 1;");
    write("topics/old.ts", action("() => n", `import n from "../lib/old.cjs";`));
    await until(async () => (await peer.ask("/old")).msg === 1);
    write("lib/old.cjs", "module.exports = 2;");
    await until(async () => (await peer.ask("/old")).msg === 2);
    expect(await peer.call("/old")).toBe(2);
    await server.stop();
  });

  test.if(runtime === "bun")("so does one whose import goes by an alias", async () => {
    const dir = project({
      "tsconfig.json": JSON.stringify({ compilerOptions: { paths: { "@/*": ["./lib/*"] } } }),
      "lib/old.ts": "export {};",
      "topics/a.ts": action(`() => "old"`, `import "@/old.ts";`),
    });
    const server = await listening(run(runtime, [CLI, "dev", dir, "--port", "0"]));
    const peer = await server.connect();
    for (const [n, name] of ["later.ts", "deep/er", "bare"].entries()) {
      server.program.stderr = "";
      writeFileSync(`${dir}/topics/a.ts`, action("() => n", `import { n } from "@/${name}";`));
      await until(() => server.program.stderr.includes("last good routes"));
      const file = `${dir}/lib/${name.replace(".ts", "")}.ts`;
      mkdirSync(dirname(file), { recursive: true });
      writeFileSync(file, "");
      await until(() => server.program.stderr.match(/last good routes/g).length > 1);
      writeFileSync(file, `export const n = ${n};`);
      await until(async () => await peer.call("/a") === n, () => server.program.stderr);
    }
    await server.stop();
  });

  test("a change to app.ts or the settings restarts, even by way of a mistake, and clients recover", async () => {
    const { server, write } = await develop();
    const client = connect(server.url, { backoff: { min: 200, max: 200 } });
    const room = client.subscribe("/room");
    await room.ready;
    const restarted = (heartbeat) =>
      until(async () => {
        // A server that is stopping refuses the upgrade, or closes without a welcome.
        const peer = await server.connect("/", { welcome: false }).catch(() => undefined);
        if (peer?.socket.status !== 101) return false;
        await until(() => peer.frames[0] ?? peer.socket.closed);
        return peer.frames[0]?.heartbeat === heartbeat && peer;
      }, () => server.program.stderr);
    write("app.ts", app(1002));
    await restarted(1002);
    write("topicwire.yaml", "heartbeet: 1");
    await until(() => server.program.stderr.includes("Waiting for a change"));
    write("topicwire.yaml", "heartbeat: 1003");
    await (await restarted(1003)).call("/room/say", "after");
    expect((await until(() => room.getSnapshot().events[0])).msg).toBe("after");
    client.close();
    expect(await server.stop("SIGTERM")).toBe(0);
  });

  test("commands list, reload, restart and stop a running server, with its key", async () => {
    const dir = project({
      "topics/a.ts": action(`() => "old"`),
      "topics/fail.ts": action("() => JSON.parse('{')"),
    });
    const server = await start(runtime, { dir, env: { TOPICWIRE_INSPECTOR_KEY: "key" } });
    const command = (name, ...args) =>
      run(runtime, [CLI, name, "--url", server.url, "--key", "key", ...args]).succeeds();
    const peer = await server.connect("/here");
    await expect(command("stop", "--key", "wrong")).rejects.toThrow("Send the inspector's key");
    await peer.ask("/fail");
    expect(JSON.parse(await until(() => server.program.stderr))).toMatchObject({
      level: "error",
      route: "/fail",
      connection: peer.id,
    });
    expect(JSON.parse(await command("status", "--json"))).toMatchObject({
      connections: 1,
      packets: 1,
      errors: { internal: 1 },
    });
    expect(await command("connections")).toMatch(new RegExp(`${peer.id} +- +127.0.0.1 +/here`));

    writeFileSync(`${dir}/topics/a.ts`, "export default 1;");
    await expect(command("reload")).rejects.toThrow("topics/a.ts must export");
    writeFileSync(`${dir}/topics/a.ts`, action(`() => "new"`));
    await command("reload");
    expect(await peer.call("/a")).toBe("new");
    await command("restart");
    expect((await peer.closed()).code).toBe(1001);
    await until(() => server.program.stdout.match(/listening/g).length === 2);

    const session = run(runtime, [CLI, "connect", server.url]);
    session.child.stdin.write(`/a Hello\n{"route":"/none"}\n/a {"n":1}\n`);
    session.child.stdin.end();
    expect((await session.succeeds()).match(/(?<=^< {"type":")\w+/gm)).toEqual([
      "welcome",
      "reply",
      "error",
      "reply",
    ]);
    expect(JSON.parse(await run(runtime, [CLI, "routes", dir, "--json"]).succeeds())[0]).toEqual({
      kind: "action",
      pattern: "/a",
      file: "topics/a.ts",
    });
    await command("stop");
    expect(await server.program.exited).toBe(0);
  });
});

test("every command has help that names its options, and refuses any other", async () => {
  const usage = await run("bun", [CLI, "--help"], { env: { NO_COLOR: "", CI: "" } }).succeeds();
  expect(usage).not.toContain("\x1b");
  const [, names] = /topicwire (\w+(?:\|\w+)+)/.exec(usage);
  expect(names.split("|")).toHaveLength(14);
  for (const name of names.split("|")) {
    expect(await run("bun", [CLI, name, "--help"]).succeeds()).toMatch(/OPTIONS\n|ARGUMENTS/);
    const words = name === "publish" ? ["/topic", "event"] : [];
    await expect(run("bun", [CLI, name, ...words, "--wrong"]).succeeds())
      .rejects.toThrow("Unknown option '--wrong'");
  }
});
