import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { posix } from "node:path";
import { ROOT } from "../support/runtimes.ts";

const { exports } = JSON.parse(readFileSync(`${ROOT}/package.json`, "utf8"));
const ENTRIES = Object.values(exports).map((entry) => entry.types ?? "")
  .filter((path) => path.startsWith("./types/")).map(posix.normalize);
const DECLARATION =
  /^(export )?(?:declare )?(?:abstract )?(interface|type|class|function|const) (\w+).*(?:\n[ })\]].*)*/gm;

/** Gives each type that a public declaration names, and that no entry exports, as `file name`. */
function hiddenTypes(entries, read) {
  const fileAt = (file, path) => posix.join(posix.dirname(file), path.replace(/\.ts$/, ".d.ts"));
  const textOf = (file) => read(file).replace(/\/\*[^]*?\*\//g, "");
  const declarations = (file) => [...textOf(file).matchAll(DECLARATION)];
  /** For each name in an import or an export list: the name there, and its file and name of origin. */
  const listed = (file, verb) =>
    [...textOf(file).matchAll(RegExp(`^${verb} (?:type )?\\{([^}]+)\\}(?: from "([^"]+)")?`, "gm"))]
      .filter(([, , path = "."]) => path.startsWith("."))
      .flatMap(([, names, path]) =>
        Array.from(
          names.matchAll(/(?:type )?(\w+)(?: as (\w+))?/g),
          ([, name, alias = name]) => [alias, path ? fileAt(file, path) : file, name],
        )
      );
  const resolve = (file, name) => {
    if (declarations(file).some((each) => each[3] === name)) return [`${file} ${name}`];
    const found = [...listed(file, "import"), ...listed(file, "export")].find(([alias, from]) =>
      alias === name && from !== file
    );
    return found
      ? resolve(found[1], found[2])
      : starred(file, "(?:im|ex)port").flatMap((each) => resolve(each, name));
  };
  const starred = (file, verb) =>
    Array.from(
      textOf(file).matchAll(RegExp(`^${verb} (?:type )?\\* (?:as \\w+ )?from "(\\.[^"]+)"`, "gm")),
      ([, path]) => fileAt(file, path),
    );
  const exportsOf = (file) => [
    ...declarations(file).filter((each) => each[1]).map((each) => `${file} ${each[3]}`),
    ...listed(file, "export").flatMap(([, from, name]) => resolve(from, name)),
    ...starred(file, "export").flatMap(exportsOf),
  ];

  const exported = new Set(entries.flatMap(exportsOf));
  const reached = new Set(exported);
  const hidden = [];
  for (const each of reached) {
    const [file, name] = each.split(" ");
    for (const [text, , kind] of declarations(file).filter((each) => each[3] === name)) {
      if (!exported.has(each) && kind !== "const" && kind !== "function") hidden.push(each);
      // A conditional type is a computation, and its body is no signature.
      if (kind === "type" && text.includes(" ? ")) continue;
      const inline = Array.from(
        text.matchAll(/import\("(\.[^"]+)"\)\.(\w+)/g),
        ([, path, name]) => resolve(fileAt(file, path), name),
      );
      const named = [...new Set(text.replace(/"[^"]*"/g, "").match(/\b[A-Z]\w*/g))].map((name) =>
        resolve(file, name)
      );
      for (const found of [...inline, ...named].flat()) reached.add(found);
    }
  }
  return hidden;
}

test("every type in a public signature can be imported", () => {
  const cache = {};
  expect(ENTRIES.length).toBeGreaterThan(10);
  expect(hiddenTypes(ENTRIES, (file) => cache[file] ??= readFileSync(`${ROOT}/${file}`, "utf8")))
    .toEqual([]);
});

test("a type that only a member of a public type names is found", () => {
  const files = {
    "mod.d.ts": `export type { App } from "./app.ts";`,
    "app.d.ts":
      `import type { Limits } from "./limits.ts";\nexport interface App {\n    limits: Limits;\n}`,
    "limits.d.ts": `export interface Limits {\n}`,
  };
  expect(hiddenTypes(["mod.d.ts"], (file) => files[file])).toEqual(["limits.d.ts Limits"]);
});
