import { expect, test } from "bun:test";
import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import process from "node:process";
import { bundle, copyOf, startWorker } from "./cloudflare/workerd.ts";
import { chatThroughDemo } from "./support/chat.ts";
import {
  CLI,
  commandFor,
  listening,
  Program,
  project,
  ROOT,
  run,
  RUNTIMES,
  start,
} from "./support/runtimes.ts";

/** Gives the entry of a copy of the demo. */
async function built(target) {
  const dir = copyOf(ROOT);
  writeFileSync(`${dir}/topicwire.yaml`, "heartbeat: 4321");
  await run(target, [CLI, "build", dir, "--target", target]).succeeds();
  return dir;
}

/** Runs what was made of `dir`, with the sources gone. */
async function expectDemo(dir, command) {
  rmSync(dir, { recursive: true });
  const cwd = project();
  const server = await listening(new Program(command, { cwd, env: { PORT: "0" } }));
  await chatThroughDemo(server);
  expect((await server.connect()).frames[0].heartbeat).toBe(4321);
  expect([await server.stop("SIGTERM"), existsSync(`${cwd}/data/demo.db`)]).toEqual([0, true]);
}

test.each(RUNTIMES)("the demo chats on %s", async (runtime) => {
  const server = await start(runtime, { dir: ROOT, args: ["--store", "memory"] });
  await chatThroughDemo(server);
  await server.stop();
});

test("the demo chats on workerd, from a bundle without drivers or file-system code", async () => {
  const demo = await bundle(copyOf(ROOT));
  expect(
    demo.script.match(
      /node:(fs|sqlite|net|path)|kysely|ioredis|node_modules\/yaml|Bun\.serve|Deno\.serve/g,
    ),
  ).toBeNull();
  const server = await startWorker(demo);
  await chatThroughDemo(server).finally(() => server.stop());
});

test("build leaves an existing wrangler.jsonc alone, and refuses bad settings", async () => {
  const dir = project({ "app.ts": "", "wrangler.jsonc": "// mine" });
  await run("bun", [CLI, "build", dir, "--target", "cloudflare"]).succeeds();
  expect(readFileSync(`${dir}/wrangler.jsonc`, "utf8")).toBe("// mine");
  writeFileSync(`${dir}/topicwire.yaml`, "prot: 1");
  await expect(run("bun", [CLI, "build", dir, "--target", "bun"]).succeeds()).rejects.toThrow(
    "topicwire.yaml:1",
  );
});

test.each(RUNTIMES)("the entry for %s runs from one bundled file", async (target) => {
  const [dir, outfile] = [await built(target), `${project()}/server.js`];
  const flags = target === "bun"
    ? ["--target", "bun"]
    : ["--target", "node", "--conditions", "bun"];
  await new Program([
    process.execPath,
    "build",
    `${dir}/server.gen.ts`,
    "--outfile",
    outfile,
    ...flags,
  ]).succeeds();
  await expectDemo(dir, commandFor(target, [outfile]));
});

test("the entry for Bun compiles to a binary", async () => {
  const [dir, outfile] = [await built("bun"), `${project()}/server`];
  await new Program([
    process.execPath,
    "build",
    "--compile",
    `${dir}/server.gen.ts`,
    "--outfile",
    outfile,
  ]).succeeds();
  await expectDemo(dir, [outfile]);
});
