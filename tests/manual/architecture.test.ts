import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { ROOT } from "../support/runtimes.ts";

const read = (file) => readFileSync(`${ROOT}/${file}`, "utf8");
const FILES = [
  ...new Bun.Glob("{runtime,client,cli,plugins,testing,vite,bench,scripts,types,tests}/**")
    .scanSync(ROOT),
  ...new Bun.Glob("*").scanSync(ROOT),
]
  .filter((file) => !/node_modules|^tests\/tmp/.test(file));
const SPANS = read("docs/architecture.md").replace(/^```[^]*?^```/gm, "").match(/`[^`]+`/g)
  .map((span) => span.slice(1, -1));

test("every file and folder that architecture.md names exists", () => {
  const paths = SPANS.filter((span) =>
    /^(?!topicwire\/|dist\/)\w[\w/.-]*(\/[\w-]*|\.(ts|js|mjs))$/.test(span)
  );
  const exists = (path) =>
    FILES.some((file) => `/${file}/`.includes(`/${path.replace(/\/$/, "")}/`));
  expect(paths.length).toBeGreaterThan(40);
  expect(paths.filter((path) => !exists(path))).toEqual([]);
});

test("every class, function and constant that architecture.md names is in the code", () => {
  const code = FILES.filter((file) => /^(runtime|client)\/.*\.ts$/.test(file)).map(read).join("")
    .replace(/\/\*[^]*?\*\/|^\s*\/\/.*/gm, "");
  const words = new Set(code.match(/\w+/g));
  const names = SPANS.filter((span) => /^[\w.]*[A-Z][\w.]*$/.test(span)).flatMap((span) =>
    span.split(".")
  );
  expect(names.length).toBeGreaterThan(40);
  expect(names.filter((name) => !words.has(name))).toEqual([]);
});
