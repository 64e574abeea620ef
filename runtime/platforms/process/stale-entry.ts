// Detects a generated entry that is out of date. The entry imports route files, so edits to them
// always apply. It misses new files, such as a guard, and changes to the YAML that it embeds.

import { createHash } from "node:crypto";
import { SetupError } from "../../base/errors.ts";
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

/** Throws if the entry's folder has a source that is not in `built`. Does nothing in a bundle. */
export function refuseStaleEntry(entryUrl: string, built: readonly string[]): void {
  if (!entryUrl.startsWith("file:") || !entryUrl.endsWith(`/${SERVER_ENTRY}`)) return;
  const unseen = sourcesOf(files.dirname(files.toPath(entryUrl))).find((each) =>
    !built.includes(each)
  );
  if (!unseen) return;
  throw new SetupError(
    `${SERVER_ENTRY} is older than ${unseen.replace(/#\w+$/, "")}. ` +
      "Run topicwire build again, with the same --target.",
  );
}
