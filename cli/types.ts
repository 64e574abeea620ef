import { execFile } from "node:child_process";
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve, sep } from "node:path";
import process from "node:process";
import { UsageError } from "./failure.ts";
import { configFor, findPackage } from "./types-config.ts";
import { probeOf, type TypeLimit } from "./types-probe.ts";

const HEAD = `// Written by \`topicwire build --types\`. Do not edit it.
// deno-lint-ignore-file
// deno-fmt-ignore-file

/** For \`connect<Routes>(url)\`. Import it with \`import type\`. */
`;
/** Matches errors in emitting the server files' own declarations, which are not needed. */
const ABOUT_DECLARATIONS = /error TS(4\d{3}|9\d{3}|2742|2883|7056):/;
/** Matches what the compiler emits for a type that it has not expanded in full. */
const UNFINISHED = /\bimport\(|\b(Plain|Json|Carried)<|\/\*elided\*\//;
/** The limits to try, in order, until the types are small enough for the compiler to expand. */
const LIMITS: readonly TypeLimit[] = [
  { repeats: 3, depth: 16 },
  { repeats: 1, depth: 10 },
  { repeats: 1, depth: 5 },
];
/** Not named tsconfig.json, because Vite reloads its page when any file of that name changes. */
const CONFIG = "probe.json";

/**
 * Writes the types of the routes in `dir` to a file that imports nothing. `topics.gen.ts` must be
 * current. Returns the compiler's errors in the server code, which may have made types less exact.
 */
export async function writeTypes(dir: string, file: string): Promise<string[]> {
  if (!/\.[cm]?ts$/.test(file)) {
    throw new UsageError("--types takes a file that ends in .ts or .d.ts.");
  }
  if (existsSync(file) && !readFileSync(file, "utf8").startsWith(HEAD.split("\n")[0]!)) {
    throw new UsageError(
      `${file} was not written by --types, so it is left alone. Name another file.`,
    );
  }
  const root = resolve(dir);
  if (resolve(file).startsWith(join(root, "topics") + sep)) {
    throw new UsageError(`${file} would be taken for a route. Name a file outside topics/.`);
  }
  const tsc = findPackage(root, "typescript");
  if (!tsc) {
    throw new UsageError("--types needs TypeScript. Run: npm install --save-dev typescript");
  }
  // The probe goes inside the application, so that the compiler finds the application's packages.
  const scratch = mkdtempSync(join(root, ".topicwire-"));
  // The output goes outside the application, because the compiler can outlive this process.
  const out = mkdtempSync(join(tmpdir(), "topicwire-types-"));
  const remove = (): void => {
    for (const folder of [scratch, out]) {
      rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
    }
  };
  process.once("exit", remove);
  try {
    writeFileSync(join(scratch, CONFIG), JSON.stringify(configFor(root, out)));
    const { declaration, warnings } = await spellOut(join(tsc, "bin/tsc"), scratch, out);
    const text = HEAD + declaration;
    mkdirSync(dirname(resolve(file)), { recursive: true });
    if (!existsSync(file) || readFileSync(file, "utf8") !== text) writeFileSync(file, text);
    return warnings;
  } finally {
    process.off("exit", remove);
    remove();
  }
}

async function spellOut(
  tsc: string,
  scratch: string,
  out: string,
): Promise<{ declaration: string; warnings: string[] }> {
  let errors: string[] = [];
  for (const limit of LIMITS) {
    writeFileSync(join(scratch, "probe.ts"), probeOf("../topics.gen.ts", limit));
    errors = await compile(tsc, join(scratch, CONFIG));
    const declaration = declarationIn(takeProbe(out));
    if (!declaration) continue;
    const warnings = errors.filter((line) => !ABOUT_DECLARATIONS.test(line));
    if (limit !== LIMITS[0]) {
      warnings.push(
        `The routes' types are too large to spell out in full. They are unknown below a depth of ${limit.depth}, and where a type is inside itself. Give the routes types that do not all contain each other.`,
      );
    }
    return { declaration, warnings };
  }
  throw new UsageError(
    `TypeScript could not spell out the routes' types.\n${errors.join("\n")}`,
  );
}

function compile(tsc: string, project: string): Promise<string[]> {
  const args = [
    ..."Deno" in globalThis ? ["run", "-A"] : [],
    tsc,
    "--project",
    project,
    "--pretty",
    "false",
  ];
  return new Promise((done) =>
    execFile(
      process.execPath,
      args,
      { maxBuffer: Infinity },
      (_, stdout, stderr) =>
        done(`${stdout}${stderr}`.split(/\r?\n/).filter((line) => /^\S/.test(line))),
    )
  );
}

/** Reads the probe's `.d.ts`, if any, and deletes it so that the next attempt cannot reuse it. */
function takeProbe(out: string): string {
  const name = (readdirSync(out, { recursive: true }) as string[])
    .find((path) => /\.topicwire-[^\\/]*[\\/]probe\.d\.ts$/.test(path));
  if (!name) return "";
  const text = readFileSync(join(out, name), "utf8");
  rmSync(join(out, name));
  return text;
}

/** Extracts the `Routes` type. Returns undefined if the compiler left part of it unexpanded. */
function declarationIn(probe: string): string | undefined {
  const [, type] = /^export declare const routes: (.*^\});/ms.exec(probe) ?? [];
  if (!type || UNFINISHED.test(type.replace(/"(\\.|[^"\\])*"/g, ""))) return undefined;
  const tidy = type.replaceAll("\r\n", "\n")
    .replace(/^ +/gm, (indent) => indent.slice(indent.length / 2));
  return `export type Routes = ${tidy};\n`;
}
