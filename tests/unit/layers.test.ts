import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { posix } from "node:path";
import { ROOT } from "../support/runtimes.ts";

/** A folder of runtime/ imports only from the rows before its own. */
const LAYERS = [
  ["logging"],
  ["base"],
  ["text", "validation"],
  ["collections"],
  ["limits"],
  ["api"],
  ["json"],
  ["settings", "routing", "protocols", "drivers"],
  ["stores"],
  ["state"],
  ["engines"],
  ["connections"],
  ["pubsub"],
  ["dispatch"],
  ["app"],
  ["build"],
  ["platforms"],
];
const MAX_CYCLE = 4;
const LATE_FIELD = /^\s*(\w+ )*#?\w+!:|= (undefined|null)!/m;
/** One platform's folder may use what a process has, and Cloudflare's not even that. */
const PLATFORM_MAY_IMPORT = { bun: ["process"], deno: ["process"], process: [], cloudflare: [] };

const SOURCES = Object.fromEntries(
  [...new Bun.Glob("{runtime,cli,plugins,middleware,client,testing}/**/*.ts").scanSync(ROOT)]
    .map((file) => [file, readFileSync(`${ROOT}/${file}`, "utf8")]),
);

/** For each file, the project's files that it imports, types included. */
function graphOf(sources) {
  return new Map(
    Object.entries(sources).map(([file, source]) => {
      const names = source.matchAll(
        /(?:\bfrom |^import |\bimport\(\s*|\bmodule )["'`](\.[^"'`]+)["'`]/gm,
      );
      return [file, Array.from(names, ([, name]) => posix.join(posix.dirname(file), name))];
    }),
  );
}

function crossesPlatforms(...files) {
  const [from, to] = files.map((file) => /^runtime\/platforms\/(\w+)\//.exec(file)?.[1]);
  return !!from && from !== to && !PLATFORM_MAY_IMPORT[from]?.includes(to);
}

function againstTheOrder(sources) {
  const folderOf = (file) => file.split("/")[1];
  const rowOf = (file) => LAYERS.findIndex((row) => row.includes(folderOf(file)));
  return [...graphOf(sources)].filter(([file]) => file.startsWith("runtime/")).flatMap(
    ([file, imports]) =>
      rowOf(file) < 0 ? [`${file} is in no layer`] : imports
        .filter((other) =>
          folderOf(other) === folderOf(file)
            ? crossesPlatforms(file, other)
            : rowOf(other) >= rowOf(file)
        )
        .map((other) => `${file} imports ${other}`),
  );
}

/** The groups of files in which each leads to every other. */
function cyclesOf(sources) {
  const graph = graphOf(sources);
  const reach = new Map([...graph].map(([file, imports]) => {
    const reached = new Set(imports);
    for (const each of reached) for (const next of graph.get(each) ?? []) reached.add(next);
    return [file, reached];
  }));
  const cycles = [...reach].map(([file, reached]) =>
    [...reached].filter((other) => reach.get(other)?.has(file)).sort().join(" ")
  );
  return [...new Set(cycles)].filter(Boolean).map((cycle) => cycle.split(" "));
}

test("imports go one way between the runtime's layers", () => {
  expect(Object.keys(SOURCES).length).toBeGreaterThan(100);
  expect(againstTheOrder(SOURCES)).toEqual([]);
});

test("an import cycle is a few files of one layer", () => {
  const folders = (cycle) =>
    new Set(cycle.map((file) => file.split("/", 2).join("/").replace(/[^/]*\.ts$/, "")));
  expect(
    cyclesOf(SOURCES).filter((cycle) => cycle.length > MAX_CYCLE || folders(cycle).size > 1),
  )
    .toEqual([]);
});

test("the runtime reads the time only from a clock", () => {
  const readers = Object.keys(SOURCES).filter((file) =>
    file.startsWith("runtime/") && /(Date|performance)\.now\(\)(?! gives)/.test(SOURCES[file])
  );
  expect(readers).toEqual(["runtime/base/clock.ts"]);
});

test("no two exported classes share a name", () => {
  const names = Object.values(SOURCES).flatMap((source) =>
    source.match(/(?<=^export (abstract )?class )\w+/gm) ?? []
  );
  expect(names.length).toBeGreaterThan(100);
  expect(names.filter((name, index) => names.indexOf(name) !== index)).toEqual([]);
});

test("no field is filled in later", () => {
  expect(Object.keys(SOURCES).filter((file) => LATE_FIELD.test(SOURCES[file]))).toEqual([]);
});

test.each([
  ["runtime/pubsub/a.ts", `import type { Core } from "../app/core.ts";`],
  ["runtime/routing/a.ts", `export { native } from "../protocols/native.ts";`],
  ["runtime/base/a.ts", `type App = import("../api/app.ts").App;`],
  ["runtime/utils/a.ts", ""],
  ["runtime/pubsub/a.ts", "await import(\n  `../app/core.ts`\n);"],
  ["runtime/platforms/bun/a.ts", `import "../deno/listen.ts";`],
  ["runtime/platforms/cloudflare/a.ts", `import "../process/files.ts";`],
])("the order is broken by %s: %s", (file, source) => {
  expect(againstTheOrder({ [file]: source })).toHaveLength(1);
});

test.each(["  #a!: string;", "  private readonly a!: string;", "  a: string = undefined!;"])(
  "a late field is found: %s",
  (line) => expect(line).toMatch(LATE_FIELD),
);

test("a cycle is found", () => {
  const sources = {
    "a.ts": `import "./b.ts";`,
    "b.ts": `import "./a.ts";`,
    "c.ts": `import "./a.ts";`,
  };
  expect(cyclesOf(sources)).toEqual([["a.ts", "b.ts"]]);
});
