import { existsSync, globSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { basename, dirname, join, parse, sep } from "node:path";

export function findPackage(root: string, name: string): string | undefined {
  return createRequire(join(root, "package.json")).resolve.paths(name)
    ?.map((folder) => join(folder, name)).find((folder) =>
      existsSync(join(folder, "package.json"))
    );
}

export function configFor(root: string, out: string): object {
  const present = (...names: string[]): string[] =>
    names.filter((name) => existsSync(join(root, name))).map((name) => `../${name}`);
  return {
    // Inherit the application's `paths` aliases.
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
      types: ["bun", "deno", "node"].filter((name) => findPackage(root, `@types/${name}`)),
    },
    include: [],
    // Include the files in which an application may declare its direct events and user fields.
    files: [
      "probe.ts",
      ...present("app.ts", ...globSync("*.d.ts", { cwd: root })),
      ...additionsBelow(root),
    ],
  };
}

/** Finds the `.d.ts` files in subfolders that augment Topicwire's types, outside other packages. */
function additionsBelow(root: string): string[] {
  const find = (name: string): string[] =>
    globSync(`**/${name}`, { cwd: root, exclude: (path) => basename(path) === "node_modules" })
      .filter((path) => path.includes(sep)).map((path) => join(root, path));
  const packages = find("package.json").map((file) => dirname(file) + sep);
  return find("*.d.ts").filter((file) =>
    !packages.some((folder) => file.startsWith(folder)) &&
    /declare module ["']topicwire["']/.test(readFileSync(file, "utf8"))
  );
}
