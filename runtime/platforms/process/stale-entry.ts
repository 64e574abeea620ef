// Bundlers follow an entry's imports, so an edited route is always current. What the entry only
// lists or embeds is not: a new guard, a changed route table, or changed settings.

import { createHash } from "node:crypto";
import { SetupError } from "../../base/errors.ts";
import { SERVER_ENTRY } from "../../build/entries.ts";
import * as files from "./files.ts";
import { routePaths } from "./scan.ts";

const EMBEDDED = ["routes.yaml", "routes.yml", "topicwire.yaml", "topicwire.yml"];

/** The paths of an application's route files, and of its YAML files, each with `#` and a hash. */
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

/**
 * Throws if the folder of the `server.gen.ts` at `entryUrl` has a source that the build did not see.
 * A bundle has another name, and no sources to compare.
 */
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
