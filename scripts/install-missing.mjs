// Runs `npm ci` unless node_modules already holds what package-lock.json asks for.
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import process from "node:process";

const root = new URL("..", import.meta.url);

function read(path) {
  try {
    return JSON.parse(readFileSync(new URL(path, root), "utf8"));
  } catch {
    return undefined;
  }
}

const current = Object.entries(read("package-lock.json").packages).every(([path, wanted]) =>
  path === "" || wanted.optional || read(`${path}/package.json`)?.version === wanted.version
);

// Both runtimes come by install scripts, which other installers skip.
const runs = (name) =>
  spawnSync(`${name} --version`, { cwd: root, shell: true, stdio: "ignore" }).status === 0;

if (!current || !runs("bun") || !runs("deno")) {
  const options = { cwd: root, shell: true, stdio: "inherit" };
  process.exit(spawnSync("npm ci --include=dev", options).status ?? 1);
}
