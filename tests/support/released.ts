import { execFileSync, spawnSync } from "node:child_process";
import { symlinkSync } from "node:fs";
import { outsideFolder, ROOT, run } from "./runtimes.ts";

/** The commit that wrote version 1 of every stored format. */
const FIRST_RELEASE = "ad004a2";
/** The last commit whose nodes' messages had version 1, and whose default store was memory. */
export const VERSION_1_NODES = "ec24b43";

/** A shallow clone, or a copy without its history, does not have them. */
export const hasRelease =
  spawnSync("git", ["cat-file", "-e", FIRST_RELEASE], { cwd: ROOT }).status === 0;

/** Gives a folder that holds a release. */
export function checkOutRelease(commit = FIRST_RELEASE) {
  const dir = outsideFolder();
  execFileSync("git", ["archive", "-o", `${dir}/release.tar`, commit], { cwd: ROOT });
  execFileSync("tar", ["-xf", "release.tar"], { cwd: dir });
  symlinkSync(`${ROOT}/node_modules`, `${dir}/node_modules`);
  return dir;
}

/** Starts to serve the fixture of the release in `dir`, with that release's code. */
export function runRelease(dir, env) {
  return run("bun", ["cli/main.ts", "serve", "tests/fixtures/app", "--port", "0"], {
    cwd: dir,
    env,
  });
}
