import type { ActionDefinition, AnyTopicDefinition, Routes } from "../../api/definitions.ts";
import { SetupError } from "../../base/errors.ts";
import { isRouteName } from "../../routing/route-file.ts";
import { readRouteTable } from "../../routing/route-table.ts";
import { Router } from "../../routing/router.ts";
import { parseYaml } from "../../text/yaml.ts";
import * as files from "./files.ts";
import { refuseGuardsBesideTargets, refuseMisnamedGuards } from "./unloaded-guards.ts";

/** Imports all route files, and the targets of `routes.yaml`. `dir` is `topics` or its parent. */
export async function scanTopics(dir: string | URL): Promise<Routes> {
  const given = files.resolve(files.toPath(dir));
  const holdsOne = files.basename(given) !== "topics" &&
    files.kindOf(files.join(given, "topics")) === "folder";
  const folder = holdsOne ? files.join(given, "topics") : given;
  const table = files.basename(folder) === "topics"
    ? await importTable(files.dirname(folder))
    : undefined;
  const routes: Record<string, unknown> = { ...table };
  for (const path of table && !files.kindOf(folder) ? [] : routePaths(folder)) {
    routes[path] = await files.importDefault(files.join(folder, path), `topics/${path}`);
  }
  // Mount the routes only to validate them, so that a clash or a wrong export always throws here.
  new Router().mount("/", routes as Routes, "topics/");
  return routes as Routes;
}

async function importTable(dir: string): Promise<Routes | undefined> {
  const name = files.oneOf(dir, "routes.yaml", "routes.yml");
  if (!name) return undefined;
  const routes: Record<string, Routes[string]> = {};
  const targets: string[] = [];
  for (const { path, entry } of readRouteTable(parseYaml(files.readText(dir, name), name, true))) {
    const [file, label] = [files.resolve(dir, entry.module), `${entry.place}: ${entry.module}`];
    if (files.kindOf(file) !== "file") {
      throw new SetupError(`${label} does not exist. A target is a module's path.`);
    }
    targets.push(file);
    const definition = await files.importDefault(file, label) as
      | ActionDefinition
      | AnyTopicDefinition
      | undefined;
    if (definition?.kind !== "action" && definition?.kind !== "topic") {
      throw new SetupError(`${label} must export default defineAction(…) or defineTopic(…).`);
    }
    routes[`${path}${definition.kind === "topic" ? "/_topic" : ""}#${entry.name}`] = {
      ...definition,
      entry,
    };
  }
  refuseGuardsBesideTargets(dir, targets);
  return routes;
}

/** Lists the route files below `folder`, sorted, with `/` as the separator on every system. */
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
  refuseMisnamedGuards(folder, `topics/${prefix}`);
  for (const name of files.namesIn(folder)) {
    const path = files.join(folder, name);
    // A broken link counts as a file: if it was a guard, start-up must fail rather than skip it.
    const kind = files.kindOf(path) ?? "file";
    if (!isRouteName(name, kind)) continue;
    if (kind === "file") yield prefix + name;
    else yield* crawl(path, `${prefix}${name}/`, [...parents, real]);
  }
}
