import process from "node:process";
import { SetupError } from "../../base/errors.ts";
import { ASSETS, type WranglerBuild } from "../../build/entries.ts";
import * as files from "./files.ts";

/** In the order in which Wrangler looks for them. */
const NAMES = ["wrangler.json", "wrangler.jsonc", "wrangler.toml"];
const ALWAYS_WATCHED = ["app.ts", "topics", "public", "routes.yaml", "topicwire.yaml"];
/** Paths that Wrangler must not watch. Watching the build's output would rebuild in a loop. */
const NEVER_WATCHED = /^\.|\.(gen|test)\.|^(node_modules|vendor|data|dist)$/;

export function wranglerConfigIn(dir: string): string | undefined {
  return NAMES.find((name) => files.kindOf(files.join(dir, name)));
}

export function checkWranglerConfig(dir: string, name: string, hasPublicFiles: boolean): void {
  const uncommented = files.readText(dir, name).replace(/^[ \t]*((\/\/|#).*|\/\*[^]*?\*\/)/gm, "");
  if (hasPublicFiles && !uncommented.includes(ASSETS.binding)) {
    throw new SetupError(
      `${name} does not bind the files of public/. Add:\n${formatSection(name, "assets", ASSETS)}`,
    );
  }
  // Wrangler sets WRANGLER_COMMAND when it runs this build, even through another script.
  if (process.env.WRANGLER_COMMAND || /\bcommand"?\s*[:=].*cloudflare/.test(uncommented)) return;
  console.warn(
    `${name} does not run this build, so Wrangler could deploy without a new guard. Add:\n` +
      formatSection(name, "build", wranglerBuild(dir)),
  );
}

function formatSection(file: string, key: string, table: object): string {
  if (!file.endsWith(".toml")) return `"${key}": ${JSON.stringify(table)},`;
  const lines = Object.entries(table).map(([name, value]) => `${name} = ${JSON.stringify(value)}`);
  return [`[${key}]`, ...lines].join("\n");
}

/** Returns Wrangler's `build` section. Its `watch_dir` must list every source to be watched. */
export function wranglerBuild(dir: string): WranglerBuild {
  const sources = files.namesIn(dir).filter((name) =>
    !NEVER_WATCHED.test(name) &&
    (/\.[cm]?[jt]sx?$|\.yml$/.test(name) || files.kindOf(files.join(dir, name)) === "folder")
  );
  return {
    command: `${topicwireCommand(dir)} build --target cloudflare`,
    watch_dir: [...new Set([...ALWAYS_WATCHED, ...sources])],
  };
}

/** Returns a command that runs `topicwire`. Wrangler's PATH does not have `node_modules/.bin`. */
function topicwireCommand(dir: string): string {
  // With --no, npx never downloads a package of that name.
  if (isInstalledFor(dir)) return "npx --no topicwire";
  const root = import.meta.url.endsWith(".ts") ? "../../.." : "../../../..";
  const bin = files.toPath(new URL(`${root}/cli/bin.mjs`, import.meta.url));
  return `node "${files.relative(files.realPath(dir), bin).replaceAll("\\", "/")}"`;
}

function isInstalledFor(dir: string): boolean {
  const parent = files.dirname(dir);
  return !!files.kindOf(files.join(dir, "node_modules/.bin/topicwire")) ||
    (parent !== dir && isInstalledFor(parent));
}
