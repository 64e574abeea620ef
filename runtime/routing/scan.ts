import { SetupError } from "../errors.ts";
import * as files from "../platforms/files.ts";
import type { Routes } from "./definitions.ts";
import { Router } from "./router.ts";
import { isRouteName } from "./route-file.ts";

/** Imports every route file. `dir` is a `topics` folder, or the folder that holds one. */
export async function scanTopics(dir: string | URL): Promise<Routes> {
  const given = files.resolve(files.toPath(dir));
  const inner = files.join(given, "topics");
  const holdsOne = files.basename(given) !== "topics" && files.kindOf(inner) === "folder";
  const folder = holdsOne ? inner : given;
  const routes: Record<string, unknown> = {};
  for (const path of routePaths(folder)) {
    routes[path] = await files.importDefault(files.join(folder, path), `topics/${path}`);
  }
  // A clash or a wrong export is an error here already, whatever the routes are wanted for.
  new Router().mount("/", routes as Routes, "topics/");
  return routes as Routes;
}

/** The paths of the route files below `folder`, sorted, with `/` on every system. */
export function routePaths(folder: string): string[] {
  if (files.kindOf(folder) !== "folder") {
    throw new SetupError(`There is no folder ${folder}. Routes are files in a topics folder.`);
  }
  return [...crawl(folder, "", [])];
}

function* crawl(folder: string, prefix: string, parents: readonly string[]): Generator<string> {
  const real = files.realPath(folder);
  if (parents.includes(real)) {
    throw new SetupError(`topics/${prefix} links to a folder that contains it. Remove the link.`);
  }
  for (const name of files.namesIn(folder)) {
    const path = files.join(folder, name);
    // A broken link counts as a file: if it was a guard, start-up must fail rather than skip it.
    const kind = files.kindOf(path) ?? "file";
    if (!isRouteName(name, kind)) continue;
    if (kind === "file") yield prefix + name;
    else yield* crawl(path, `${prefix}${name}/`, [...parents, real]);
  }
}
