import { SetupError } from "../errors.ts";

export const MANIFEST = "topics.gen.ts";

export const GENERATED: readonly string[] = [
  "// Written by `topicwire build`. Do not edit it.",
  "// deno-fmt-ignore-file",
];

/** The text of `topics.gen.ts`. The same files always give the same text. */
export function manifestOf(files: readonly string[]): string {
  const paths = files.map((file) => file.replaceAll("\\", "/")).sort();
  // Deno reads an import as a URL, and Bun and TypeScript read it as a path.
  const odd = paths.find((path) => /[#?%]/.test(path));
  if (odd) throw new SetupError(`topics/${odd} cannot be imported with #, ? or % in its name.`);
  return [
    ...GENERATED,
    ...paths.map((path, n) => `import route${n} from ${JSON.stringify(`./topics/${path}`)};`),
    "",
    "export const routes = {",
    ...paths.map((path, n) => `  ${JSON.stringify(path)}: route${n},`),
    "};",
    "",
    "/** For `connect<Routes>(url)`. Import it with `import type`. */",
    "export type Routes = typeof routes;",
    "",
  ].join("\n");
}
