// Runs `npm ci` in each given folder, unless its node_modules already matches its lock file.
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";

function read(path) {
  try {
    return JSON.parse(readFileSync(path, "utf8"));
  } catch {
    return undefined;
  }
}

function isInstalled(folder) {
  const { "": own, ...packages } = read(join(folder, "package-lock.json")).packages;
  const current = Object.entries(packages).every(([path, wanted]) =>
    wanted.optional || read(join(folder, path, "package.json"))?.version === wanted.version
  );
  // Check that the runtimes run: install scripts fetch them, and other installers skip those.
  const runtimes = ["bun", "deno", "node"].filter((name) => own.devDependencies[name]);
  return current && runtimes.every((name) => {
    const command = `${join(folder, "node_modules", ".bin", name)} --version`;
    return spawnSync(command, { shell: true, stdio: "ignore" }).status === 0;
  });
}

for (const cwd of process.argv.slice(2).filter((folder) => !isInstalled(folder))) {
  const { status } = spawnSync("npm ci --include=dev", { cwd, shell: true, stdio: "inherit" });
  if (status !== 0) process.exit(status ?? 1);
}
