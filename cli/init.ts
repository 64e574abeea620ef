import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { type ArgsDef, type CommandDef, defineCommand } from "citty";
import { UsageError } from "./failure.ts";
import { metadata, PACKAGE } from "./package.ts";

const args = {
  dir: { type: "positional", description: "The folder to make the application in", default: "." },
  runtime: {
    type: "enum",
    options: ["bun", "deno"],
    default: "Deno" in globalThis ? "deno" : "bun",
    description: "What it is to run on",
  },
} as const satisfies ArgsDef;

const TEMPLATE = fileURLToPath(new URL("cli/template", PACKAGE));

export const initCommand = defineCommand({
  meta: { name: "init", description: "Make an application with a topic, a page and a test" },
  args,
  run({ args: given }) {
    const { dir } = given;
    const onDeno = given.runtime === "deno";
    const files = { ...templateFor(onDeno), ...configurationFor(onDeno) };
    const taken = Object.keys(files).find((name) => existsSync(join(dir, name)));
    if (taken) throw new UsageError(`${join(dir, taken)} exists, and init overwrites nothing.`);
    files["package.json"] = json(packageFor(join(dir, "package.json"), onDeno));
    if (!existsSync(join(dir, ".gitignore"))) files[".gitignore"] = IGNORED;
    for (const [name, text] of Object.entries(files)) {
      mkdirSync(dirname(join(dir, name)), { recursive: true });
      writeFileSync(join(dir, name), text);
    }
    console.log(`Made an application in ${resolve(dir)}. From there:\n`);
    console.log("  npm install\n  npm run dev\n  npm test");
  },
}) as CommandDef;

const BUNFIG = "# Topicwire reads .env itself, the same way on every runtime.\nenv = false\n";
const IGNORED = "node_modules/\ndata/\n.env\n.dev.vars\n.wrangler/\nworker.gen.ts\nserver.gen.ts\n";

function templateFor(onDeno: boolean): Record<string, string> {
  const names = (readdirSync(TEMPLATE, { recursive: true }) as string[])
    .filter((name) => statSync(join(TEMPLATE, name)).isFile());
  return Object.fromEntries(names.map((name) => {
    const text = readFileSync(join(TEMPLATE, name), "utf8");
    const forDeno = text.replace(/^import .*"bun:test";\r?\n/m, "").replace(
      /^test\(/gm,
      "Deno.test(",
    );
    return [name, onDeno ? forDeno : text];
  }));
}

function configurationFor(onDeno: boolean): Record<string, string> {
  // With "auto", Deno fails on a dependency that is a tarball or a git URL.
  if (onDeno) return { "deno.json": json({ nodeModulesDir: "manual", lock: false }) };
  const compilerOptions = {
    target: "esnext",
    module: "nodenext",
    types: ["bun"],
    strict: true,
    allowImportingTsExtensions: true,
    skipLibCheck: true,
    noEmit: true,
  };
  return { "tsconfig.json": json({ compilerOptions }), "bunfig.toml": BUNFIG };
}

/** Adds to the package.json that installing Topicwire has left, and changes nothing that it says. */
function packageFor(path: string, onDeno: boolean): object {
  const own = existsSync(path) ? JSON.parse(readFileSync(path, "utf8")) : {};
  const pick = (from: Record<string, string>, ...names: string[]): object =>
    Object.fromEntries(names.map((name) => [name, from[name]]));
  // What `npm init` writes for a package without tests.
  if (/no test specified/.test(own.scripts?.test)) delete own.scripts.test;
  return {
    private: true,
    ...own,
    type: "module",
    scripts: {
      dev: "topicwire dev",
      start: "topicwire serve",
      build: "topicwire build",
      test: onDeno ? "deno test -A" : "bun test",
      check: onDeno ? `deno check "**/*.ts"` : "tsc",
      ...own.scripts,
    },
    dependencies: {
      topicwire: `file:${fileURLToPath(PACKAGE)}`,
      ...pick(metadata.dependencies, "valibot"),
      ...own.dependencies,
    },
    devDependencies: {
      ...pick(metadata.devDependencies, ...onDeno ? ["@types/node"] : ["@types/bun", "typescript"]),
      ...own.devDependencies,
    },
  };
}

function json(value: object): string {
  return JSON.stringify(value, null, 2) + "\n";
}
