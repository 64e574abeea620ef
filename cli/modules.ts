import { readFileSync } from "node:fs";
import * as nodeModule from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { PACKAGE } from "./package.ts";

const LIBRARY = /^((runtime|client|cli|plugins|middleware|testing|dist)\/|(mod|portable)\.ts)/;
/** Bun does not say what such a module has loaded, so it may depend on any other. */
const COMPUTED_IMPORT = /\bcreateRequire\b|\b(import|require)\s*\((?!\s*["'][^"']*["']\s*[),])/;

function isAppUrl(url: string): boolean {
  const isLibrary = url.startsWith(PACKAGE.href) && LIBRARY.test(url.slice(PACKAGE.href.length));
  return url.startsWith("file:") && !url.includes("/node_modules/") && !isLibrary;
}

function isAppPath(path: string): boolean {
  return /^([/\\]|\w:[/\\])/.test(path) && isAppUrl(pathToFileURL(path).href);
}

/** The application's own modules, which can be made to load afresh. */
export interface Modules {
  /** Their paths. */
  loaded(): string[];
  forget(paths: Iterable<string>): void;
  /** The paths of the modules that one imports. */
  importsOf(path: string): Iterable<string>;
}

/** Call it before any of them loads. */
export function trackModules(): Modules {
  return "Bun" in globalThis ? new BunModules() : new DenoModules();
}

const commonJs = nodeModule.createRequire(import.meta.url).cache;

/** Deno never forgets a module, so each is asked for under a new URL. */
class DenoModules implements Modules {
  readonly #versions = new Map<string, number>();
  readonly #loaded = new Set<string>();
  readonly #imports = new Map<string, Set<string>>();

  constructor() {
    // A Deno without it is too old, which loading the application says.
    nodeModule.registerHooks?.({
      resolve: (specifier, context, next) => {
        const resolved = next(specifier, context);
        if (!isAppUrl(resolved.url)) return resolved;
        const path = fileURLToPath(resolved.url);
        const version = this.#versions.get(path);
        this.#loaded.add(path);
        if (context.parentURL?.startsWith("file:")) {
          const importer = fileURLToPath(context.parentURL);
          this.#imports.set(importer, (this.#imports.get(importer) ?? new Set()).add(path));
        }
        return version
          ? { ...resolved, url: `${resolved.url.split("?")[0]}?v=${version}` }
          : resolved;
      },
    });
  }

  loaded(): string[] {
    return [...this.#loaded];
  }

  importsOf(path: string): Iterable<string> {
    return this.#imports.get(path) ?? [];
  }

  forget(paths: Iterable<string>): void {
    for (const path of paths) {
      this.#versions.set(path, (this.#versions.get(path) ?? 0) + 1);
      this.#loaded.delete(path);
      delete commonJs[path];
    }
  }
}

/**
 * Bun forgets a module that is deleted from `require.cache`. One that it has read but not run,
 * because an import beside it failed, is not there to delete. That one is asked for under a new name.
 */
class BunModules implements Modules {
  readonly #cache = commonJs;
  readonly #versions = new Map<string, number>();
  #hooked = false;
  #resolving = false;

  loaded(): string[] {
    return Object.keys(this.#cache).map((key) => key.replace(/\?v=\d+$/, ""))
      .filter(isAppPath);
  }

  forget(paths: Iterable<string>): void {
    const folders = new Set<string>();
    for (const path of paths) {
      const name = this.#nameOf(path);
      if (name in this.#cache) {
        delete this.#cache[name];
        continue;
      }
      this.#versions.set(path, (this.#versions.get(path) ?? 0) + 1);
      folders.add(dirname(path));
    }
    for (const folder of folders) relist(folder);
    if (folders.size > 0) this.#hook();
  }

  importsOf(path: string): string[] {
    if (!/\.[cm]?[jt]sx?$/.test(path)) return [];
    try {
      const source = readFileSync(path, "utf8");
      if (COMPUTED_IMPORT.test(source)) return this.loaded();
      return new Bun.Transpiler({ loader: /\.[cm]?ts$/.test(path) ? "ts" : "tsx" })
        .scanImports(source).flatMap((each) =>
          this.#resolve(each.path, path) ?? this.#guess(each.path, path)
        );
    } catch {
      // It is gone or broken, so it has changed itself.
      return [];
    }
  }

  /** The files that an import may have led to, before one was deleted. */
  #guess(specifier: string, importer: string): string[] {
    const stem = specifier.replace(/^.*\//, "").replace(/\.\w+$/, "");
    return this.loaded().filter((path) => path !== importer && path.includes(stem));
  }

  #nameOf(path: string): string {
    return this.#versions.has(path) ? `${path}?v=${this.#versions.get(path)}` : path;
  }

  /** Only after a failure, so that an application that loads has Bun's own resolver. */
  #hook(): void {
    if (this.#hooked) return;
    this.#hooked = true;
    const resolve = (
      { path: specifier, importer }: Bun.OnResolveArgs,
    ): Bun.OnResolveResult | undefined => {
      const path = this.#resolve(specifier, importer);
      return path && this.#versions.has(path) ? { path: this.#nameOf(path) } : undefined;
    };
    Bun.plugin({
      name: "topicwire",
      setup: (build) => void build.onResolve({ filter: /./ }, resolve),
    });
  }

  #resolve(specifier: string, importer: string): string | undefined {
    if (this.#resolving) return undefined;
    this.#resolving = true;
    try {
      return Bun.resolveSync(specifier, dirname(importer));
    } catch {
      return undefined;
    } finally {
      this.#resolving = false;
    }
  }
}

/** Bun remembers a folder's names, and looks again only when a path into it is not found. */
function relist(folder: string): void {
  for (let at = folder; isAppPath(at) && at !== dirname(at); at = dirname(at)) {
    try {
      Bun.resolveSync(join(at, crypto.randomUUID()), at);
    } catch {
      // As it was meant to.
    }
  }
}

/** The changed modules, and all that import one, directly or not. */
export function affectedBy(modules: Modules, changed: readonly string[]): Set<string> {
  const importers = new Map<string, string[]>();
  for (const importer of modules.loaded()) {
    for (const path of modules.importsOf(importer)) {
      if (!importers.has(path)) importers.set(path, []);
      importers.get(path)!.push(importer);
    }
  }
  const affected = new Set(changed);
  for (const path of affected) {
    for (const importer of importers.get(path) ?? []) affected.add(importer);
  }
  return affected;
}
