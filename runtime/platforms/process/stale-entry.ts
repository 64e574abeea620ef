// Detects a generated entry file that is out of date. That happens when a route file is added, or a
// YAML file changes. Editing a route file is harmless, because the entry imports it.

import { createHash } from "node:crypto";
import { outdatedEntry } from "../../build/built-files.ts";
import { SERVER_ENTRY } from "../../build/entries.ts";
import * as files from "./files.ts";
import { routePaths } from "./scan.ts";

const EMBEDDED = ["routes.yaml", "routes.yml", "topicwire.yaml", "topicwire.yml"];

/** Lists the paths of an application's route files, and its YAML files as `name#hash`. */
export function sourcesOf(dir: string): string[] {
  const topics = files.join(dir, "topics");
  const hashOf = (name: string): string =>
    createHash("sha256").update(files.readText(dir, name)).digest("hex");
  return [
    ...files.kindOf(topics) ? routePaths(topics).map((path) => `topics/${path}`) : [],
    ...EMBEDDED.filter((name) => files.kindOf(files.join(dir, name)))
      .map((name) => `${name}#${hashOf(name).slice(0, 16)}`),
  ];
}

/** Throws if a route file was added, or YAML changed, since the build. Skipped in a bundle. */
export function refuseStaleEntry(entryUrl: string, built: readonly string[] | undefined): void {
  if (!built) throw outdatedEntry("this version of Topicwire");
  if (!entryUrl.startsWith("file:") || !entryUrl.endsWith(`/${SERVER_ENTRY}`)) return;
  const unseen = sourcesOf(files.dirname(files.toPath(entryUrl))).find((each) =>
    !built.includes(each)
  );
  if (unseen) throw outdatedEntry(unseen.replace(/#\w+$/, ""), SERVER_ENTRY);
}
