import { existsSync, readdirSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join, parse } from "node:path";

/** The folder of an installed package. */
export function findIn(root: string, name: string): string | undefined {
  return createRequire(join(root, "package.json")).resolve.paths(name)
    ?.map((folder) => join(folder, name)).find((folder) =>
      existsSync(join(folder, "package.json"))
    );
}

/** The compiler's options for a probe that is in a subfolder of the application. */
export function configFor(root: string, out: string): object {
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
      ...{ rootDir: parse(root).root, outDir: out, declarationDir: out, declarationMap: false },
      types: ["bun", "deno", "node"].filter((name) => findIn(root, `@types/${name}`)),
    },
    include: [],
    // These are where an application declares its direct events, and its users' fields.
    files: [
      "probe.ts",
      ...present("app.ts", ...readdirSync(root).filter((name) => name.endsWith(".d.ts"))),
      ...additionsBelow(root),
    ],
  };
}

/** The declaration files in subfolders that add to Topicwire's types. Other packages are passed over. */
function* additionsBelow(dir: string): Generator<string> {
  for (const folder of readdirSync(dir, { withFileTypes: true })) {
    const path = join(dir, folder.name);
    if (!folder.isDirectory() || /^(\.|node_modules$)/.test(folder.name)) continue;
    const names = namesIn(path);
    if (!names || names.includes("package.json")) continue;
    yield* names.filter((name) => name.endsWith(".d.ts")).map((name) => join(path, name))
      .filter((file) => /declare module ["']topicwire["']/.test(readFileSync(file, "utf8")));
    yield* additionsBelow(path);
  }
}

function namesIn(folder: string): string[] | undefined {
  try {
    return readdirSync(folder);
  } catch {
    // A database's folder, say, belongs to another user.
    return undefined;
  }
}
