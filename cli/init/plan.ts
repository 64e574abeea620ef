import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { UsageError } from "../failure.ts";
import { metadata, PACKAGE } from "../package.ts";

/** What an application needs. `init` adds as much of it as is missing. */
export interface Plan {
  readonly files: Record<string, string>;
  readonly scripts: Record<string, string>;
  readonly dependencies: Record<string, string>;
  readonly devDependencies: Record<string, string>;
  /** Changes that the user must make by hand, because `init` does not edit their files. */
  readonly advice: string[];
}

export interface Situation {
  readonly onDeno: boolean;
  /** Returns the text of the first of these files that exists, or "" if that is a folder. */
  read(...names: string[]): string | undefined;
}

const TYPES = "src/routes.gen.ts";
const IGNORED =
  "node_modules/\ndata/\n.env\n.dev.vars\n.wrangler/\nworker.gen.ts\nserver*.gen.ts\n";
const BUNFIG = `# Topicwire reads .env itself, the same way on every runtime.
env = false

[test]
preload = ["topicwire/env"]
`;
const DENO_SETUP = `// Deno can preload a file, but not a package. This lets every test see .env.
import "topicwire/env";
`;
const STRICT = {
  target: "esnext",
  module: "preserve",
  strict: true,
  allowImportingTsExtensions: true,
  skipLibCheck: true,
  noEmit: true,
};
export const SERVER_FILES: readonly string[] = ["app.ts", "topics", "topics.gen.ts", "*.test.ts"];

export function plainPlan(situation: Situation): Plan {
  const { onDeno, read } = situation;
  const files: Record<string, string> = {
    ...templateOf("plain"),
    ...runtimeFiles(situation),
    ".gitignore": IGNORED,
  };
  if (onDeno) {
    files["room.test.ts"] = files["room.test.ts"]!.replace(/^import .*"bun:test";\r?\n/m, "")
      .replace(/^test\(/gm, "Deno.test(");
  }
  // Keep an existing page. Vite's is at the root, and one in public/ would replace it.
  if (read("index.html", "public/index.html") !== undefined) {
    for (const name of ["public/index.html", "public/main.js"]) delete files[name];
  }
  const ours = json({ compilerOptions: { ...STRICT, types: ["bun"] } });
  const isShared = (read("tsconfig.json") ?? ours) !== ours;
  if (!onDeno) {
    files[isShared ? "tsconfig.server.json" : "tsconfig.json"] = isShared
      ? serverConfig("bun")
      : ours;
  }
  return {
    files,
    scripts: {
      dev: "topicwire dev",
      start: "topicwire serve",
      build: "topicwire build",
      test: testCommand(onDeno),
      check: onDeno ? `deno check "**/*.ts"` : isShared ? "tsc -p tsconfig.server.json" : "tsc",
    },
    dependencies: versionsOf("valibot"),
    devDependencies: versionsOf(...onDeno ? ["@types/node"] : ["@types/bun", "typescript"]),
    advice: [],
  };
}

export function reactPlan(situation: Situation): Plan {
  const { onDeno, read } = situation;
  const files = templateOf("react");
  const viteConfig = read(
    ...["ts", "js", "mts", "mjs", "cts", "cjs"].map((ending) => `vite.config.${ending}`),
  );
  if (viteConfig === undefined && read("public") !== undefined) {
    throw new UsageError(
      "This template builds its page into public/, and has git ignore that folder. Rename the one that is there to static/ first.",
    );
  }
  const advice = [];
  const isTheirs = viteConfig !== undefined && viteConfig !== files["vite.config.ts"];
  if (isTheirs) {
    for (const name of ["vite.config.ts", "index.html", "src/main.tsx", "src/style.css"]) {
      delete files[name];
    }
    advice.push(
      `In your Vite config, add topicwire({ types: "${TYPES}" }) from "topicwire/vite" to plugins.`,
      `Render <List listId="shared" /> from src/List.tsx.`,
      `For Topicwire to serve the built page, rename public/ to static/, and set publicDir: "static" and build.outDir: "public".`,
    );
  }
  const page = { ...STRICT, lib: ["esnext", "dom"], jsx: "react-jsx", types: ["vite/client"] };
  const check = `topicwire build --types ${TYPES} && tsc -p tsconfig.server.json && tsc`;
  return {
    files: {
      ...files,
      ...runtimeFiles(situation),
      "tsconfig.json": json({ compilerOptions: page, include: ["src"] }),
      "tsconfig.server.json": serverConfig(onDeno ? "node" : "bun"),
      ".gitignore": isTheirs ? IGNORED : `${IGNORED}public/\n`,
    },
    scripts: {
      dev: "vite",
      start: "topicwire serve",
      build: `${check} && vite build`,
      "build:cloudflare": `${check} && vite build && topicwire build --target cloudflare`,
      test: testCommand(onDeno),
      check,
    },
    dependencies: versionsOf("valibot", "react", "react-dom"),
    devDependencies: {
      ...versionsOf(onDeno ? "@types/node" : "@types/bun", "@types/react", "typescript"),
      "@types/react-dom": "^19.3.0",
      "@vitejs/plugin-react": "^6.3.1",
      "vite": "^8.4.3",
    },
    advice,
  };
}

function templateOf(name: string): Record<string, string> {
  const folder = fileURLToPath(new URL(`cli/templates/${name}`, PACKAGE));
  const paths = (readdirSync(folder, { recursive: true }) as string[]).filter((path) =>
    statSync(join(folder, path)).isFile()
  );
  return Object.fromEntries(
    paths.map((path) => [path.replaceAll("\\", "/"), readFileSync(join(folder, path), "utf8")]),
  );
}

function runtimeFiles({ onDeno }: Situation): Record<string, string> {
  // With "auto", Deno fails on a dependency that is a tarball or a git URL.
  return onDeno
    ? { "deno.json": json({ nodeModulesDir: "manual", lock: false }), "test-setup.ts": DENO_SETUP }
    : { "bunfig.toml": BUNFIG };
}

function testCommand(onDeno: boolean): string {
  // Tests import topics.gen.ts, which is stale if a route was added while dev was not running.
  return `topicwire build && ${onDeno ? "deno test -A --preload ./test-setup.ts" : "bun test"}`;
}

function serverConfig(types: string): string {
  return json({ compilerOptions: { ...STRICT, types: [types] }, include: SERVER_FILES });
}

function versionsOf(...names: string[]): Record<string, string> {
  const all = { ...metadata.dependencies, ...metadata.devDependencies };
  return Object.fromEntries(names.map((name) => [name, all[name]!]));
}

function json(value: object): string {
  return JSON.stringify(value, null, 2) + "\n";
}
