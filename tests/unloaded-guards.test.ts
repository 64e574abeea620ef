import { expect, test } from "bun:test";
import { renameSync, writeFileSync } from "node:fs";
import { scanTopics } from "topicwire";
import { CLI, listening, project, run, RUNTIMES } from "./support/runtimes.ts";
import { endingAfterEach } from "./support/scene.ts";
import { until } from "./support/wait.ts";

const keep = endingAfterEach();
const ACTION = `import { defineAction } from "topicwire";
  export default defineAction({ handle: () => "wiped" });`;
const GUARD = `import { requireUser } from "topicwire/middleware";
  export default requireUser();`;
const TOPIC = `import { defineTopic } from "topicwire";
  export default defineTopic({ authorize: () => false });`;
const admin = (files) =>
  project(Object.fromEntries(
    Object.entries({ "wipe.ts": ACTION, ...files }).map((
      [name, text],
    ) => [`topics/admin/${name}`, text]),
  ));

test.each([
  ...["tsx", "jsx", "mts", "mjs", "cts", "cjs", "TS"].map((ending) => `_middleware.${ending}`),
  ...["_topic.tsx", "_Topic.ts", "_MIDDLEWARE.js", "_middleware", "_middleware/index.ts"],
  ...["_middlewares.ts", "_midleware.ts", "_middelware.ts", "__middleware.ts", "_topics.ts"],
  ...["_middleware.server.ts", "_middleware.ts.ts", "middleware.tsx", "_middle-ware.ts"],
])("%s does not leave its folder open", async (name) => {
  await expect(scanTopics(admin({ [name]: GUARD }))).rejects
    .toThrow(new RegExp(`^topics/admin/${name} is not loaded.* _(middleware|topic)\\.ts`));
});

test("a second guard is not dropped beside the first", async () => {
  await expect(scanTopics(admin({ "_middleware.ts": GUARD, "_middleware.tsx": GUARD }))).rejects
    .toThrow("_middleware.tsx is not loaded");
});

test.each([
  { "_middleware.test.tsx": GUARD, "_middleware.d.ts": GUARD, "_middleware.ts.bak": GUARD },
  { "._middleware.ts": GUARD, "_topic.md": GUARD, "_auth.ts": GUARD, "_lib/_topic.tsx": GUARD },
  { "_topics.ts": "export const NAMES = [];", "_middleware/log.ts": GUARD },
  { "_middleware.ts": GUARD, "_middleware.old.ts": GUARD, "_middleware/index.ts": GUARD },
])("helpers, tests and backups are left alone (%#)", async (files) => {
  expect(Object.keys(await scanTopics(admin(files)))).toContain("admin/wipe.ts");
});

test("a guard beside a target of routes.yaml is not ignored", async () => {
  const table = "wipe: { path: /admin/wipe, callback: ./handlers/wipe.ts }\n";
  const scan = (files) =>
    scanTopics(`${project({ "routes.yaml": table, "handlers/wipe.ts": ACTION, ...files })}/topics`);
  await expect(scan({ "handlers/_middleware.ts": GUARD })).rejects
    .toThrow("handlers/_middleware.ts is not loaded");
  await expect(scan({ "topics/admin/_middleware.tsx": GUARD })).rejects.toThrow("is not loaded");
  const listed = await scan({
    "routes.yaml": `${table}admin: { path: /admin, callback: handlers/_topic.ts }`,
    "handlers/_topic.ts": TOPIC,
  });
  expect(Object.keys(listed)).toHaveLength(2);
});

test("serve and build stop at it", async () => {
  const dir = admin({ "_middleware.tsx": GUARD });
  for (const args of [["build"], ["serve", "--port", "0", "--store", "memory"]]) {
    const program = await keep(run("bun", [CLI, ...args, dir]));
    await until(() => program.stderr.includes("_middleware.tsx is not loaded"));
    expect(await program.exited).toBe(1);
  }
});

test.each(RUNTIMES)("dev on %s reports it, and loads it when it is renamed", async (runtime) => {
  const dir = admin({});
  const program = await keep(run(runtime, [CLI, "dev", dir, "--port", "0", "--store", "memory"]));
  const peer = await (await listening(program)).connect();
  writeFileSync(`${dir}/topics/admin/_middleware.TSX`, GUARD);
  await until(() => program.stderr.includes("_middleware.TSX is not loaded"));
  renameSync(`${dir}/topics/admin/_middleware.TSX`, `${dir}/topics/admin/_middleware.ts`);
  await until(() => program.stdout.includes("Reloaded"));
  expect(await peer.outcome("/admin/wipe")).toBe("unauthenticated");
  peer.socket.cut();
});
