import { readFileSync } from "node:fs";
import { dirname, resolve } from "node:path";

const RELATIVE_IMPORT = /\b(?:from|import|require)\s*\(?\s*["'`](\.\.?\/[^"'`]+)["'`]/g;
const ENDINGS = ["", ".ts", ".tsx", ".js", ".json", "/index.ts", "/index.js"];

/** Adds transitive relative imports. Scans the source, to include any `import()` not yet run. */
export function withRelativeImports(paths) {
  const found = new Set(paths);
  for (const path of found) {
    const source = /\.[cm]?[jt]sx?$/.test(path) ? textOf(path) : undefined;
    for (const [, specifier] of source?.matchAll(RELATIVE_IMPORT) ?? []) {
      const stem = resolve(dirname(path), specifier);
      const file = [...ENDINGS.map((ending) => stem + ending), stem.replace(/js(x?)$/, "ts$1")]
        .find((each) => found.has(each) || textOf(each) !== undefined);
      if (file && !/[\\/]node_modules[\\/]/.test(file)) found.add(file);
    }
  }
  return found;
}

function textOf(path) {
  try {
    return readFileSync(path, "utf8");
  } catch {
    return undefined;
  }
}
