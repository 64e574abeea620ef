import { readFileSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import process from "node:process";
import { type CommandDef, defineCommand } from "citty";
import { type App, loadApp } from "../mod.ts";
import { asyncApi } from "../plugins/asyncapi/mod.ts";
import { dir, json } from "./arguments.ts";
import { table } from "./table.ts";

export function routeTable(app: App): string {
  const rows = app.routes().map(({ kind, pattern, file }) => [kind, pattern, file]);
  return rows.length === 0
    ? "  No routes yet. Add a file such as topics/ping.ts."
    : table(rows).replace(/^/gm, "  ");
}

/** Loads the application with a memory store, so as not to touch its data, and prints `text`. */
async function describe(folder: string, text: (app: App) => string): Promise<void> {
  const app = await loadApp(folder, { store: "memory", engine: "local" });
  const output = text(app);
  await app.stop();
  process.stdout.write(`${output}\n`, () => process.exit(0));
}

export const routesCommand = defineCommand({
  meta: { name: "routes", description: "List the application's routes" },
  args: { dir, json },
  run({ args }) {
    const listed = (app: App): object[] =>
      app.routes().map(({ kind, pattern, file }) => ({ kind, pattern, file }));
    return describe(
      args.dir,
      (app) => args.json ? JSON.stringify(listed(app), null, 2) : routeTable(app),
    );
  },
}) as CommandDef;

export const asyncApiCommand = defineCommand({
  meta: {
    name: "asyncapi",
    description: "Print an AsyncAPI 3 document of the application, as JSON",
  },
  args: { dir },
  run({ args }) {
    const { name: title = basename(resolve(args.dir)), version = "0.0.0" } = packageIn(args.dir);
    return describe(args.dir, (app) => JSON.stringify(asyncApi(app, { title, version }), null, 2));
  },
}) as CommandDef;

function packageIn(folder: string): { name?: string; version?: string } {
  try {
    return JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
  } catch {
    return {};
  }
}
