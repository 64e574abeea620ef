import { execFileSync, spawnSync } from "node:child_process";
import { symlinkSync } from "node:fs";
import { listening, outsideFolder, ROOT, run } from "./runtimes.ts";

/** The commit that wrote version 1 of every stored format. */
const FIRST_RELEASE = "ad004a2";

/** A shallow clone, or a copy without its history, does not have it. */
export const hasRelease =
  spawnSync("git", ["cat-file", "-e", FIRST_RELEASE], { cwd: ROOT }).status === 0;

/** Gives a folder that holds the first release. */
export function checkOutRelease() {
  const dir = outsideFolder();
  execFileSync("git", ["archive", "-o", `${dir}/release.tar`, FIRST_RELEASE], { cwd: ROOT });
  execFileSync("tar", ["-xf", "release.tar"], { cwd: dir });
  symlinkSync(`${ROOT}/node_modules`, `${dir}/node_modules`);
  return dir;
}

/** Serves the first release's fixture with the first release's code. */
export function startRelease(env) {
  const dir = checkOutRelease();
  return listening(
    run("bun", ["cli/main.ts", "serve", "tests/fixtures/app", "--port", "0"], { cwd: dir, env }),
  );
}
