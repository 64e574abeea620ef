import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { posix } from "node:path";
import { ROOT } from "../support/runtimes.ts";

const metadata = JSON.parse(readFileSync(`${ROOT}/package.json`, "utf8"));
const ENTRIES = Object.values(metadata.exports).filter((entry) => entry.bun)
  .flatMap((entry) => [entry.bun, entry.workerd]).map(posix.normalize);
const WEB_LIBRARIES =
  /^(hono|ipaddr\.js|kysely|valibot|yaml|@standard-schema\/spec|@logtape\/logtape)(\/|$)/;
/** What users have: the runtimes' own modules, and the package's dependencies. */
const INSTALLED = new RegExp(
  `^(node:|bun$|(${
    Object.keys({ ...metadata.dependencies, ...metadata.peerDependencies }).join("|")
  })(/|$))`,
);
const MAY_LEAVE_THE_WEB =
  /^runtime\/(platforms\/|drivers\/|stores\/(sqlite|journal|deflate|private-files|lock\/file-lock)\.ts)/;

/** What is wrong with a source file, by the rules of docs/architecture.md. */
function violations(file, source) {
  const code = source.replace(/\/\*[\s\S]*?\*\/|^\s*\/\/.*/gm, "");
  const [part] = file.split("/");
  const webOnly = part === "runtime" && !MAY_LEAVE_THE_WEB.test(file);
  const found = webOnly ? code.match(/(?<![\w/])(Bun|Deno|process|Buffer)\.\w+/g) ?? [] : [];
  // An import inside a template is text that is written out for the user.
  const own = code.replace(/`[^`]*`/g, "");
  for (const [, name] of own.matchAll(/(?:\bfrom |^import |\bimport\()"([^"]+)"/gm)) {
    const target = posix.join(posix.dirname(file), name);
    const allowed = !name.startsWith(".")
      ? (webOnly
        ? WEB_LIBRARIES.test(name)
        : INSTALLED.test(name) || file.startsWith("cli/templates/"))
      : target.startsWith(`${part}/`) || target === "package.json" ||
        (part !== "runtime" && ENTRIES.includes(target));
    if (!allowed) found.push(name);
  }
  return found.map((what) => `${file}: ${what}`);
}

test("the runtime keeps to Web APIs and to itself, and the rest use only public entries", () => {
  const files = [...new Bun.Glob("{runtime,cli,plugins,middleware,client}/**/*.ts").scanSync(ROOT)];
  expect(files.length).toBeGreaterThan(50);
  expect(files.flatMap((file) => violations(file, readFileSync(`${ROOT}/${file}`, "utf8"))))
    .toEqual([]);
});

test.each([
  ["runtime/app/a.ts", `import fs from "node:fs";`],
  ["runtime/app/a.ts", `Bun.file("a");`],
  ["runtime/platforms/a.ts", `await import("../../plugins/a.ts");`],
  ["cli/a.ts", `import type { Core } from "../runtime/app/core.ts";`],
  ["runtime/drivers/a.ts", `import type { App } from "topicwire";`],
  ["plugins/a.ts", `import fc from "fast-check";`],
])("the rules catch %s: %s", (file, source) => {
  expect(violations(file, source)).toHaveLength(1);
});
