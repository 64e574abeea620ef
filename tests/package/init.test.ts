import { expect, test } from "bun:test";
import { existsSync, readFileSync } from "node:fs";
import { CLI, project, ROOT, run } from "../support/runtimes.ts";

const init = (dir, ...args) => run("bun", [CLI, "init", dir, ...args]);
const read = (dir, name) => readFileSync(`${dir}/${name}`, "utf8");
const MINE = {
  "tsconfig.json": "{ /* mine */ }",
  ".gitignore": "dist\n",
  "index.html": "mine",
  "vite.config.js": "mine",
  "src/main.tsx": "mine",
};
const PACKAGE = {
  name: "mine",
  scripts: { dev: "vite --open" },
  devDependencies: { valibot: "1.0.0" },
};

test.each(["plain", "react"])(
  "in a project, the %s template adds what is missing and overwrites nothing",
  async (template) => {
    const dir = project({
      ...MINE,
      "package.json": "\ufeff" + JSON.stringify(PACKAGE, null, "\t"),
    });
    expect(await init(dir, "--template", template).succeeds()).toContain("npm run topicwire:dev");
    expect(Object.keys(MINE).map((name) => read(dir, name))).toEqual(Object.values(MINE));
    const written = read(dir, "package.json");
    const { type, dependencies } = JSON.parse(written);
    expect(JSON.parse(written)).toMatchObject(PACKAGE);
    expect([type, dependencies.valibot, written.startsWith("{\n\t")]).toEqual([
      undefined,
      undefined,
      true,
    ]);
    expect(
      ["app.ts", "topics", "tsconfig.server.json", "public", "vite.config.ts"].map((name) =>
        existsSync(`${dir}/${name}`)
      ),
    )
      .toEqual([true, true, true, false, false]);
    await init(dir, "--template", template).succeeds();
    expect(read(dir, "package.json")).toBe(written);
  },
);

test.each([
  [{ "public/logo.png": "mine" }, "static/"],
  [{ "package.json": "{ broken" }, "package.json"],
  [{ "topics": "a file" }, "topics is not a folder"],
])("it writes nothing where it would do harm: %j", async (files, hint) => {
  const dir = project(files);
  const program = init(dir, "--template", "react");
  expect([await program.exited, existsSync(`${dir}/app.ts`)]).toEqual([1, false]);
  expect(program.stderr).toContain(hint);
});

test.each([
  [{ ".gitignore": "data\n" }, "Add .env to .gitignore"],
  [{ "bunfig.toml": "[install]\n" }, "env = false"],
  [{ "tsconfig.json": "{}" }, `"exclude"`],
  [{ "vite.config.cjs": "mine" }, "In your Vite config"],
  [{ "src/client.ts": "mine" }, "connect<Routes>"],
  [{ "app.js": "mine" }, "unchanged: app.js"],
])("it says what is left to do in %j", async (files, advice) => {
  expect(await init(project(files), "--template", "react").succeeds()).toContain(advice);
});

test("it keeps the module type of a project with code, and a peer's version", async () => {
  const own = { type: "commonjs", peerDependencies: { react: "^18" } };
  const dir = project({ ".eslintrc.js": "mine", "package.json": JSON.stringify(own) });
  await init(dir, "--template", "react").succeeds();
  const { type, dependencies } = JSON.parse(read(dir, "package.json"));
  expect([type, dependencies.react]).toEqual(["commonjs", undefined]);
});

test("the React template's generated files are current", async () => {
  const template = `${ROOT}/cli/templates/react`;
  const names = ["app.ts", ...new Bun.Glob("topics/**").scanSync(template)];
  const dir = project(Object.fromEntries(names.map((name) => [name, read(template, name)])));
  await run("bun", [CLI, "build", dir, "--types", `${dir}/src/routes.gen.ts`]).succeeds();
  for (const name of ["topics.gen.ts", "src/routes.gen.ts"]) {
    expect(read(template, name)).toBe(read(dir, name));
  }
});
