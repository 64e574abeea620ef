// Type-checks the TypeScript examples in README.md and docs/ against the source.
//
// Each page gets a folder. An example that starts with `// path/file.ts` is written to that path,
// so that the page's other examples can import it. A relative import that the page does not supply
// finds the demo's file. Globals that the examples use are declared in check-docs.d.ts.
import { spawnSync } from "node:child_process";
import { copyFileSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";

/** The examples are written inside this package, so that their imports of `topicwire` resolve. */
const OUT = "tests/tmp/check-docs";
/** The guide is skipped here, because tests/manual compiles and runs its application. */
const GUIDE = "guide.md";
const FENCE = /^ *(`{3,})(ts|tsx|typescript)\b.*\n([^]*?)^ *\1/gm;
const PATH_COMMENT = /^ *\/\/ (\S+\.tsx?)\n/;

interface Example {
  readonly page: string;
  /** The line number of the example's opening code fence. */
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

// Copy the globals to a .ts file. A .d.ts is not checked, so a broken import would become `any`.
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
      // An example may declare a variable only to show what a call returns.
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
