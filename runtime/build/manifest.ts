import type { ActionDefinition, Routes } from "../api/definitions.ts";
import { SetupError } from "../base/errors.ts";

export const MANIFEST = "topics.gen.ts";

export const GENERATED: readonly string[] = [
  "// Written by `topicwire build`. Do not edit it.",
  "// deno-fmt-ignore-file",
];

/** Returns the text of `topics.gen.ts`. The same route files always produce the same text. */
export function manifestOf(routes: Routes): string {
  const all = Object.entries(routes).map(([file, definition]) => {
    const [key, { entry }] = [file.replaceAll("\\", "/"), definition as ActionDefinition];
    return {
      key,
      entry,
      module: entry ? entry.module.replace(/^(?![./])/, "./") : `./topics/${key}`,
    };
  }).sort((a, b) => a.key < b.key ? -1 : 1);
  // No spelling of these characters works everywhere: an import is a URL to Deno, a path to Bun.
  const odd = all.find(({ module }) => /[#?%]/.test(module));
  if (odd) throw new SetupError(`${odd.module} cannot be imported with #, ? or % in its name.`);
  return [
    ...GENERATED,
    ...all.map(({ module }, n) => `import route${n} from ${JSON.stringify(module)};`),
    "",
    "export const routes = {",
    ...all.map(({ key, entry }, n) =>
      `  ${JSON.stringify(key)}: ${
        entry ? `{ ...route${n}, entry: ${JSON.stringify(entry)} }` : `route${n}`
      },`
    ),
    "};",
    "",
    "/** For `connect<Routes>(url)`. Import it with `import type`. */",
    "export type Routes = typeof routes;",
    "",
  ].join("\n");
}
