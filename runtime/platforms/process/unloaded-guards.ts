// Detects guard files that would not be loaded, and so would silently leave routes unprotected.

import { SetupError } from "../../base/errors.ts";
import { isRouteName } from "../../routing/route-file.ts";
import * as files from "./files.ts";

const GUARDS = ["middleware", "topic"];
const GUARD_SCRIPT = /^_(middleware|topic)\.[cm]?[jt]sx?$/i;
const MAY_BE_CODE = /\.[cm]?[jt]sx?$|^[^.]*$/i;
const HIDDEN_OR_TEST = /^\.|[._](test|spec|d)\.\w+$/;
const DEFAULT_EXPORT = /\bexport\s+default\b|\bdefault\s*[,}]|\bmodule\.exports\b/;

/** Throws if `folder` has a misnamed `_middleware` or `_topic`. `label` must end in `/`. */
export function refuseMisnamedGuards(folder: string, label: string): void {
  const names = files.namesIn(folder);
  for (const name of names) {
    const kind = files.kindOf(files.join(folder, name)) ?? "file";
    if (isRouteName(name, kind) || HIDDEN_OR_TEST.test(name)) continue;
    const letters = name.toLowerCase().replace(/\..*|[^a-z]/g, "");
    const guard = GUARDS.find((each) => isWithinOneTypo(letters, each));
    if (!guard) continue;
    const hasGuard = [`_${guard}.ts`, `_${guard}.js`].some((each) => names.includes(each));
    // A merely similar name may be a helper's, so report it only if the folder has no real guard.
    const path = kind === "file" && GUARD_SCRIPT.test(name)
      ? name
      : !hasGuard && defaultExporter(folder, name, kind);
    if (path) {
      throw new SetupError(
        `${label}${path} is not loaded, so it guards nothing. Name it _${guard}.ts or ` +
          `_${guard}.js, in ${label}. If it is a helper, give it a name that is less like those.`,
      );
    }
  }
}

export function refuseGuardsBesideTargets(dir: string, targets: readonly string[]): void {
  for (const folder of new Set(targets.map((target) => files.dirname(target)))) {
    for (const name of files.namesIn(folder).filter((each) => GUARD_SCRIPT.test(each))) {
      const path = files.join(folder, name);
      const label = files.relative(dir, path).replaceAll("\\", "/");
      if (targets.includes(path) || label.startsWith("topics/")) continue;
      throw new SetupError(
        `${label} is not loaded, so it guards nothing. Move it to the folder of topics/ that ` +
          "matches the routes' path. If it is a helper, give it another name.",
      );
    }
  }
}

/** Returns the path of the script, or folder's index, if it has a default export as guards do. */
function defaultExporter(
  folder: string,
  name: string,
  kind: "file" | "folder",
): string | undefined {
  const paths = kind === "file" ? [name] : files.namesIn(files.join(folder, name))
    .filter((each) => /^index\.\w+$/.test(each)).map((each) => `${name}/${each}`);
  return paths.find((path) =>
    MAY_BE_CODE.test(path) && DEFAULT_EXPORT.test(files.readText(folder, path))
  );
}

/** Whether `a` and `b` differ by at most one letter, or by a swap of two adjacent letters. */
function isWithinOneTypo(a: string, b: string): boolean {
  while (a && a[0] === b[0]) [a, b] = [a.slice(1), b.slice(1)];
  while (a && a.at(-1) === b.at(-1)) [a, b] = [a.slice(0, -1), b.slice(0, -1)];
  return Math.max(a.length, b.length) <= 1 || (a.length === 2 && b === a[1]! + a[0]!);
}
