import { expect, test } from "bun:test";
import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { ROOT } from "../support/runtimes.ts";

const pages = ["README.md", ...new Bun.Glob("docs/*.md").scanSync(ROOT)];
const besideCode = ["bench/README.md", ...new Bun.Glob("tests/*/README.md").scanSync(ROOT)];
const proseOf = (page) => readFileSync(join(ROOT, page), "utf8").replace(/^```[^]*?^```/gm, "");
const linksOf = (page) =>
  [...proseOf(page).matchAll(/\]\((?!https?:)([^)]+)\)/g)].map(([, to]) => to);

/** As GitHub spells them. */
function anchorsOf(page) {
  return [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading.trim().toLowerCase().replace(/[^\w -]/g, "").replaceAll(" ", "-")
  );
}

test.each([...pages, ...besideCode])("every link in %s leads somewhere", (page) => {
  const broken = linksOf(page).filter((link) => {
    const [path, anchor] = link.split("#");
    const target = path ? join(dirname(page), path) : page;
    return !existsSync(join(ROOT, target)) || (anchor && !anchorsOf(target).includes(anchor));
  });
  expect(broken).toEqual([]);
});

test("the README lists every page", () => {
  expect(pages.slice(1).filter((page) => !linksOf("README.md").includes(page))).toEqual([]);
});
