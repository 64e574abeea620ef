import process from "node:process";
import { ASSETS_BINDING, type WranglerBuild } from "../../build/entries.ts";
import * as files from "./files.ts";

/** In the order in which Wrangler looks for them. */
const NAMES = ["wrangler.json", "wrangler.jsonc", "wrangler.toml"];
const ALWAYS_WATCHED = ["app.ts", "topics", "public", "routes.yaml", "topicwire.yaml"];
/** Watching the build's own output would start it again without end. */
const NEVER_WATCHED = /^\.|\.(gen|test)\.|^(node_modules|vendor|data|dist)$/;

/** An application's own Wrangler configuration. */
export class WranglerConfig {
  readonly #dir: string;
  readonly #name: string;
  /** Without the lines that have been commented out. */
  readonly #text: string;

  static in(dir: string): WranglerConfig | undefined {
    const name = NAMES.find((each) => files.kindOf(files.join(dir, each)));
    return name ? new WranglerConfig(dir, name) : undefined;
  }

  private constructor(dir: string, name: string) {
    this.#dir = dir;
    this.#name = name;
    this.#text = files.readText(dir, name).replace(/^[ \t]*(\/\/|#).*/gm, "");
  }

  get bindsAssets(): boolean {
    return this.#text.includes(ASSETS_BINDING);
  }

  /** What to add so that Wrangler runs the build, unless it does. */
  get advice(): string | undefined {
    // Wrangler sets this variable for its build command, whatever script that names.
    if (process.env.WRANGLER_COMMAND || /\bcommand"?\s*[:=].*cloudflare/.test(this.#text)) {
      return undefined;
    }
    const build = wranglerBuild(this.#dir);
    const lines = this.#name.endsWith(".toml")
      ? ["[build]", ...Object.entries(build).map(([key, is]) => `${key} = ${JSON.stringify(is)}`)]
      : [`"build": ${JSON.stringify(build)},`];
    return [
      `${this.#name} does not run this build, so Wrangler could deploy without a new guard. Add:`,
      ...lines,
    ].join("\n");
  }
}

/** Has Wrangler build before it bundles. `wrangler dev` then watches only `watch_dir`. */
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

/** Wrangler runs on Node, and gives its command no `node_modules/.bin` on the PATH. */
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
