import { expect, test } from "bun:test";
import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import {
  CLI,
  listening,
  outsideFolder,
  Program,
  project,
  ROOT,
  run,
  RUNTIMES,
} from "../support/runtimes.ts";
import { until } from "../support/wait.ts";

const action = (body, head = "") =>
  `import { defineAction } from "topicwire"; ${head} export default defineAction({ ${body} });`;
const SERVER = {
  "app.ts":
    `declare module "topicwire" { interface DirectEvents { notice: { at: Date } } } export default {};`,
  "db.ts": `import { DatabaseSync } from "node:sqlite";
    export enum Colour { Red = "red", Blue = "blue" }
    export enum Level { Low, High }
    export interface Todo { id: string & { brand: "id" }; colour: Colour; level: Level; at: Date; note?: string; children: Todo[] }
    export class Money { #cents = 1; toJSON(): number { return this.#cents; } }
    export const todos = (): Promise<Todo[]> => Promise.resolve(new DatabaseSync(":memory:") && []);`,
  "topics/_middleware.ts": `export default (_c: unknown, next: () => unknown) => next();`,
  "topics/list/[id]/_topic.ts":
    `import * as v from "valibot"; import { defineTopic } from "topicwire"; import { todos } from "../../../db.ts";
    export default defineTopic({ load: todos, state: v.tuple([v.number(), v.string()]), events: { gone: v.string() }, presence: () => ({ name: "a" }) });`,
  "topics/price.ts": action(
    `input: v.object({ n: v.optional(v.number()) }), handle: async () => ({ price: new Money(), bytes: new Uint8Array() })`,
    `import * as v from "valibot"; import { Money } from "../db.ts";`,
  ),
  "topics/count.ts": action(`async *handle() { yield 1; return "done"; }`),
};
const FRONT = `
  import { connect } from "topicwire/client";
  import { useTopic } from "topicwire/react";
  import type { Routes } from "./routes.d.ts";
  import { same } from "./same.ts";

  const client = connect<Routes>("/", { bytes: true });
  const { data, state, members } = useTopic(client, "/list/:id", { params: { id: 1 } });
  const todo = data![0]!.children[0]!;
  same<Omit<typeof todo, "children">, { id: string; colour: "red" | "blue"; level: 0 | 1; at: string; note?: string }>(true);
  same<typeof state, ReadonlyMap<string, [number, string]>>(true);
  same<typeof members[0]["info"], { name: string }>(true);
  const reply = await client.call("/price", {});
  same<typeof reply, { price: number; bytes: Uint8Array }>(true);
  for await (const chunk of client.stream("/count")) same<typeof chunk, number>(true);
  client.on("notice", (msg) => same<typeof msg, { at: string }>(true));
  // @ts-expect-error: the wrong input
  client.call("/price", { n: "1" });`;
/** As create-vite 9 writes them. */
const VITE_OPTIONS = {
  ...{
    target: "es2023",
    lib: ["ES2023", "DOM"],
    module: "esnext",
    moduleResolution: "bundler",
    types: [],
  },
  ...{
    skipLibCheck: true,
    allowImportingTsExtensions: true,
    verbatimModuleSyntax: true,
    noEmit: true,
    erasableSyntaxOnly: true,
  },
};

test.each(RUNTIMES)(
  "on %s, --types writes a file with which a front end compiles by itself",
  async (runtime) => {
    const [server, front] = [project(SERVER), outsideFolder()];
    const build = run(runtime, [CLI, "build", server, "--types", `${front}/routes.d.ts`]);
    await build.succeeds();
    expect([build.stderr, readdirSync(server).filter((name) => name.startsWith("."))]).toEqual([
      "",
      [],
    ]);
    expect(readFileSync(`${front}/routes.d.ts`, "utf8")).not.toMatch(/import\(|^import|\bany\b/m);

    mkdirSync(`${front}/node_modules`);
    symlinkSync(ROOT, `${front}/node_modules/topicwire`);
    cpSync(`${ROOT}/tests/types/same.ts`, `${front}/same.ts`);
    writeFileSync(`${front}/main.ts`, FRONT);
    writeFileSync(`${front}/tsconfig.json`, JSON.stringify({ compilerOptions: VITE_OPTIONS }));
    const files = await new Program([`${ROOT}/node_modules/.bin/tsc`, "--listFiles"], {
      cwd: front,
    }).succeeds();
    expect(files).not.toMatch(/\/runtime\/|project-/);
  },
);

test("--types overwrites no file of the user's, and says what is wrong with the server", async () => {
  const dir = project({ "mine.ts": "mine", "topics/a.ts": action(`handle: (): number => "a"`) });
  const refused = run("bun", [CLI, "build", dir, "--types", `${dir}/mine.ts`]);
  expect([await refused.exited, readFileSync(`${dir}/mine.ts`, "utf8")]).toEqual([1, "mine"]);
  expect(await run("bun", [CLI, "build", dir, "--types", `${dir}/topics/r.ts`]).exited).toBe(1);
  const warned = run("bun", [CLI, "build", dir, "--types", `${dir}/new/routes.ts`]);
  await warned.succeeds();
  expect(warned.stderr).toMatch(/topics\/a\.ts.*TS2322/);
});

test("types that all contain each other are cut shorter, and the rest stay exact", async () => {
  const names = ["A", "B", "C", "D", "E"];
  const fields = (own) => names.filter((name) => name !== own).map((name) => `${name}: ${name}[];`);
  const models = names.map((name) => `export interface ${name} { ${fields(name).join("")} }`);
  const dir = project({
    "topics/a.ts": action(`handle: () => null! as [A, "a    b"]`, models.join("")),
    "declared/events.d.ts":
      `export {}; declare module "topicwire" { interface DirectEvents { notice: 7 } }`,
  });
  const build = run("bun", [CLI, "build", dir, "--types", `${dir}/routes.ts`]);
  await build.succeeds();
  const text = readFileSync(`${dir}/routes.ts`, "utf8");
  expect(text).not.toMatch(/import\(|Plain/);
  expect(text).toMatch(/"a {4}b".*notice: 7/s);
  expect(build.stderr).toContain("too large");
});

test("under dev, the file follows the routes", async () => {
  const dir = project({ "topics/a.ts": action("handle: () => 1") });
  const server = await listening(
    run("bun", [CLI, "dev", dir, "--port", "0", "--types", `${dir}/routes.gen.ts`]),
  );
  writeFileSync(`${dir}/topics/b.ts`, action("handle: () => ({ fresh: true })"));
  await until(() =>
    Bun.file(`${dir}/routes.gen.ts`).text().then((text) => text.includes("fresh"), () => false)
  );
  expect(server.program.stderr).toBe("");
  await server.stop();
});
