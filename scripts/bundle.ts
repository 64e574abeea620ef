// Writes the generated files. They are committed, so that a clone runs without a build, and because
// Bun runs no `prepare` script when it installs from a git URL.
import { rmSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { declarations } from "./declarations.ts";

const path = (name: string): string => fileURLToPath(new URL(`../${name}`, import.meta.url));

export async function bundles(): Promise<Record<string, string>> {
  const { outputs } = await Bun.build({
    entrypoints: [path("client/script.ts")],
    format: "iife",
    minify: true,
  });
  const page = await Promise.all(
    ["index.html", "main.js", "style.css"].map(async (
      name,
    ) => [name, await Bun.file(path(`plugins/inspector/page/${name}`)).text()]),
  );
  return {
    ...Object.fromEntries(
      declarations().entries().map(([name, text]) => [path(`types/${name}`), text]),
    ),
    [path("client/topicwire.min.js")]: await outputs[0]!.text(),
    [path("plugins/inspector/page.gen.ts")]:
      "// Written from page/ by `npm run bundle`. Do not edit it.\n// deno-fmt-ignore-file\n" +
      `export const PAGE: Record<string, string> = ${
        JSON.stringify(Object.fromEntries(page), null, 2)
      };\n`,
  };
}

if (import.meta.main) {
  const files = await bundles();
  rmSync(path("types"), { recursive: true, force: true });
  for (const [file, text] of Object.entries(files)) await Bun.write(file, text);
}
