import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, posix } from "node:path";
import { fileURLToPath } from "node:url";
import metadata from "../package.json" with { type: "json" };

const ROOT = fileURLToPath(new URL("..", import.meta.url));

/** Returns the declarations that the package's entries need, by their paths below `types/`. */
export function declarations(): Map<string, string> {
  const out = mkdtempSync(join(tmpdir(), "topicwire-types-"));
  try {
    const flags = ["--declaration", "--emitDeclarationOnly", "--outDir", out];
    execFileSync(join(ROOT, "node_modules/.bin/tsc"), [
      "--project",
      "tsconfig.build.json",
      ...flags,
    ], { cwd: ROOT, stdio: "inherit" });
    const wanted = new Set(
      Object.values(metadata.exports).flatMap((entry) =>
        /^\.\/types\/(.*)/.exec(Object(entry).types)?.[1] ?? []
      ),
    );
    const texts = new Map<string, string>();
    for (const path of wanted) {
      const text = readFileSync(join(out, path), "utf8");
      texts.set(path, text);
      for (const [, name] of text.matchAll(/(?:from |import\(|import |module )"(\.[^"]+)\.ts"/g)) {
        wanted.add(posix.join(posix.dirname(path), `${name}.d.ts`));
      }
    }
    return texts;
  } finally {
    rmSync(out, { recursive: true, force: true });
  }
}
