// Type-checks the TypeScript examples in README.md and docs/ against the source.
//
// Each page gets a folder. An example that starts with `// path/file.ts` is written under that path,
// so that the page's other examples can import it. A relative import that the page does not supply
// finds the demo's file. Names that fragments take for granted are in check-docs.d.ts.
import { spawnSync } from "node:child_process";
import { copyFileSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";

/** Inside the package, so that `topicwire` resolves by its own name. */
const OUT = "tests/tmp/check-docs";
/** This page makes a whole application, which tests/manual compiles and runs. */
const GUIDE = "guide.md";
const FENCE = /^ *(`{3,})(ts|tsx|typescript)\b.*\n([^]*?)^ *\1/gm;
const PATH_COMMENT = /^ *\/\/ (\S+\.tsx?)\n/;

interface Example {
  readonly page: string;
  /** The line of its opening fence. */
  readonly line: number;
  readonly file: string;
  readonly code: string;
}

function examplesOf(page: string): Example[] {
  const text = readFileSync(page, "utf8").replaceAll("\r\n", "\n");
  return [...text.matchAll(FENCE)].map(({ 2: language, 3: code = "", index }) => {
    const line = text.slice(0, index).split("\n").length;
    const name = PATH_COMMENT.exec(code)?.[1] ??
      `line-${line}.${language === "tsx" ? "tsx" : "ts"}`;
    return { page, line, file: `${OUT}/${page}/${name}`, code };
  });
}

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
const manual = readdirSync("docs").filter((name) => name.endsWith(".md") && name !== GUIDE);
const pages = ["README.md", ...manual.map((name) => `docs/${name}`)];
const examples = new Map<string, Example>();

rmSync(OUT, { recursive: true, force: true });
for (const example of pages.flatMap(examplesOf)) {
  const { page, line, file, code } = example;
  const twin = examples.get(file);
  if (twin) throw new Error(`${page}:${line} has the same path as the example at ${twin.line}.`);
  examples.set(file, example);
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, code);
}

// As a .d.ts it would go unchecked, and a broken import in it would silently be `any`.
const ambient = resolve(OUT, "scripts/check-docs.ts");
mkdirSync(dirname(ambient));
copyFileSync("scripts/check-docs.d.ts", ambient);

const project = `${OUT}/tsconfig.json`;
writeFileSync(
  project,
  JSON.stringify({
    extends: resolve("tsconfig.json"),
    compilerOptions: {
      // A relative import that is not in its own folder is looked for in these, in order.
      rootDirs: [resolve("."), ...pages, "."],
      jsx: "react-jsx",
      // An example may name a result only to show what it is.
      noUnusedLocals: false,
    },
    include: [],
    files: [ambient, ...examples.keys()].map((file) => resolve(file)),
  }),
);

const tsc = spawnSync(`tsc --project ${project} --pretty false`, { shell: true, encoding: "utf8" });
const report = tsc.stdout.replace(/^(.+?)\((\d+),(\d+)\)/gm, (place, file, line, column) => {
  const example = examples.get(file);
  return example ? `${example.page}:${example.line + Number(line)}:${column}` : place;
});
console.log(tsc.status === 0 ? `Checked ${examples.size} examples` : report + tsc.stderr);
process.exitCode = tsc.status ?? 1;
