// A generated entry lists the route files, so one from an earlier build would leave a new guard out.

import { expect, test } from "bun:test";
import {
  existsSync,
  mkdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import process from "node:process";
import { dryRun } from "./cloudflare/workerd.ts";
import { CLI, listening, Program, project, ROOT, run, RUNTIMES } from "./support/runtimes.ts";
import { endingAfterEach } from "./support/scene.ts";

const keep = endingAfterEach();
const GUARD = `export default () => { throw new Error("the new guard"); };`;
const application = (files) =>
  project({
    "topics/admin/wipe.ts": `import { defineAction } from "topicwire";
      export default defineAction({ handle: () => "wiped" });`,
    ...files,
  });

async function build(dir, target) {
  const program = run("bun", [CLI, "build", dir, "--target", target]);
  await program.succeeds();
  return program.stderr;
}

test("wrangler deploys a guard that is newer than the last build, and makes the assets anew", async () => {
  const dir = application({ "public/a.txt": "a", "lib/db.ts": "" });
  expect(await build(dir, "cloudflare")).toBe("");
  writeFileSync(`${dir}/topics/admin/_middleware.ts`, GUARD);
  rmSync(`${dir}/.topicwire`, { recursive: true });
  const { script, config } = await dryRun(dir);
  expect(script).toContain("the new guard");
  // With a build command, `wrangler dev` watches only these, and must not see the build's own files.
  expect(config.build.watch_dir).toEqual(expect.arrayContaining(["topics", "app.ts", "lib"]));
  expect(config.build.watch_dir.join()).not.toContain(".gen.");
  expect(existsSync(`${dir}/.topicwire/public/a.txt`)).toBe(true);
});

test("build prints what an existing configuration lacks, until it has that", async () => {
  const dir = application({
    "wrangler.jsonc": `{\n  // "build": { "command": "topicwire build --target cloudflare" },\n}`,
  });
  mkdirSync(`${dir}/node_modules/.bin`, { recursive: true });
  symlinkSync(`${ROOT}/cli/bin.mjs`, `${dir}/node_modules/.bin/topicwire`);
  const [line] = /^"build": .*/m.exec(await build(dir, "cloudflare"));
  expect(JSON.parse(`{${line} "a": 1}`).build.command)
    .toBe("npx --no topicwire build --target cloudflare");
  writeFileSync(`${dir}/wrangler.jsonc`, `{ ${line} }`);
  expect(await build(dir, "cloudflare")).toBe("");

  const toml = application({ "wrangler.toml": `name = "a"` });
  const [table] = /^\[build\][^]*/m.exec(await build(toml, "cloudflare"));
  expect(Bun.TOML.parse(table).build.command).toEndWith(" build --target cloudflare");
  expect(readFileSync(`${toml}/wrangler.toml`, "utf8")).toBe(`name = "a"`);
});

test("build stops until an existing configuration binds the files of public/", async () => {
  const dir = application({ "public/a.txt": "a", "wrangler.toml": `name = "a"` });
  const [table] = /^\[assets\][^]*"none"/m.exec(await build(dir, "cloudflare").catch(String));
  expect(existsSync(`${dir}/worker.gen.ts`)).toBe(false);
  expect(Bun.TOML.parse(table).assets.binding).toBe("TOPICWIRE_ASSETS");
  writeFileSync(`${dir}/wrangler.toml`, table);
  await build(dir, "cloudflare");
});

test.each(RUNTIMES)("an outdated entry does not start on %s", async (runtime) => {
  const dir = application({ "topicwire.yaml": "store: memory" });
  const launch = () => keep(run(runtime, [`${dir}/server.gen.ts`], { env: { PORT: "0" } }));
  await build(dir, runtime);
  writeFileSync(`${dir}/topicwire.yaml`, "store: memory\nallowIps: [127.0.0.1]");
  await expect(listening(await launch())).rejects.toThrow(/older than topicwire\.yaml/);
  // A deployment need not ship the files that the entry has embedded.
  rmSync(`${dir}/topicwire.yaml`);
  await listening(await launch());
  writeFileSync(`${dir}/topics/admin/_middleware.ts`, GUARD);
  await expect(listening(await launch())).rejects.toThrow(
    /older than topics\/admin\/_middleware\.ts/,
  );
});

test("an entry that does not say what its build saw does not start", async () => {
  const dir = application({
    "server.gen.ts": `import { start } from "topicwire/standalone"; await start({ routes: {} });`,
  });
  const program = await keep(run("bun", [`${dir}/server.gen.ts`], { env: { PORT: "0" } }));
  await expect(listening(program)).rejects.toThrow("Run topicwire build again");
});

test("Bun does not bundle an outdated entry, also in a folder that has moved", async () => {
  const [first, dir] = [application(), `${project()}/moved`];
  const bundle = () =>
    new Program([process.execPath, "build", "--target", "bun", `${dir}/server.gen.ts`]).succeeds();
  await build(first, "bun");
  renameSync(first, dir);
  expect(await bundle()).not.toContain(dir);
  writeFileSync(`${dir}/topics/admin/_middleware.ts`, GUARD);
  await expect(bundle()).rejects.toThrow("topicwire build");
});
