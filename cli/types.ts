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
import { createRequire } from "node:module";
import { dirname, join, parse, resolve } from "node:path";
import process from "node:process";
import { UsageError } from "./failure.ts";
import { probeOf } from "./types-probe.ts";

const HEAD = `// Written by \`topicwire build --types\`. Do not edit it.
// deno-lint-ignore-file
// deno-fmt-ignore-file

/** For \`connect<Routes>(url)\`. Import it with \`import type\`. */
`;
/** Complaints that a server file's own declaration cannot be written. None of those is needed. */
const ABOUT_DECLARATIONS = /error TS(4\d{3}|9\d{3}|2742|2883|7056):/;

/**
 * Writes a declaration of the routes in `dir`, whose `topics.gen.ts` must be current. The file imports
 * nothing. It gives the compiler's complaints about the server, which may have made types vaguer.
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
  const tsc = findIn(root, "typescript");
  if (!tsc) {
    throw new UsageError("--types needs TypeScript. Run: npm install --save-dev typescript");
  }
  // Inside the application, so that its packages are found.
  const scratch = mkdtempSync(join(root, ".topicwire-"));
  try {
    writeFileSync(join(scratch, "probe.ts"), probeOf("../topics.gen.ts"));
    writeFileSync(join(scratch, "tsconfig.json"), JSON.stringify(configFor(root)));
    const complaints = await compile(join(tsc, "bin/tsc"), scratch);
    const text = HEAD + declarationIn(scratch, complaints);
    mkdirSync(dirname(resolve(file)), { recursive: true });
    if (!existsSync(file) || readFileSync(file, "utf8") !== text) writeFileSync(file, text);
    return complaints.filter((line) => !ABOUT_DECLARATIONS.test(line));
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}

/** The folder of an installed package. */
function findIn(root: string, name: string): string | undefined {
  return createRequire(join(root, "package.json")).resolve.paths(name)
    ?.map((folder) => join(folder, name)).find((folder) =>
      existsSync(join(folder, "package.json"))
    );
}

function configFor(root: string): object {
  const present = (...names: string[]): string[] =>
    names.filter((name) => existsSync(join(root, name))).map((name) => `../${name}`);
  return {
    // For its `paths`.
    extends: present("tsconfig.server.json", "tsconfig.json")[0],
    compilerOptions: {
      ...{
        strict: true,
        target: "esnext",
        lib: ["esnext", "dom"],
        skipLibCheck: true,
        allowJs: true,
      },
      ...{ module: "preserve", moduleResolution: "bundler", allowImportingTsExtensions: true },
      ...{ declaration: true, emitDeclarationOnly: true, noEmit: false, noEmitOnError: false },
      ...{
        composite: false,
        incremental: false,
        tsBuildInfoFile: null,
        isolatedDeclarations: false,
      },
      ...{ rootDir: parse(root).root, outDir: "out", declarationDir: "out", declarationMap: false },
      types: ["bun", "deno", "node"].filter((name) => findIn(root, `@types/${name}`)),
    },
    include: [],
    // These are where an application declares its direct events, and its users' fields.
    files: [
      "probe.ts",
      ...present("app.ts", ...readdirSync(root).filter((name) => name.endsWith(".d.ts"))),
    ],
  };
}

/** Gives the first line of each complaint. */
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

function declarationIn(scratch: string, complaints: readonly string[]): string {
  const written = (readdirSync(scratch, { recursive: true }) as string[])
    .find((path) => /\.topicwire-[^\\/]*[\\/]probe\.d\.ts$/.test(path));
  const [, type] = /^export declare const routes: (.*^\});/ms
    .exec(written ? readFileSync(join(scratch, written), "utf8") : "") ?? [];
  if (type) {
    return `export type Routes = ${type.replaceAll("\r\n", "\n").replaceAll("    ", "  ")};\n`;
  }
  throw new UsageError(
    `TypeScript could not spell out the routes' types.\n${complaints.join("\n")}`,
  );
}
