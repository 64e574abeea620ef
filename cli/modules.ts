import { readFileSync } from "node:fs";
import * as nodeModule from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { PACKAGE } from "./package.ts";

const LIBRARY = /^((runtime|client|cli|plugins|middleware|testing|dist)\/|(mod|portable)\.ts)/;
/** Matches a computed import. Bun does not report its target, so assume that it is any module. */
const COMPUTED_IMPORT = /\bcreateRequire\b|\b(import|require)\s*\((?!\s*["'][^"']*["']\s*[),])/;

function isAppUrl(url: string): boolean {
  const isLibrary = url.startsWith(PACKAGE.href) && LIBRARY.test(url.slice(PACKAGE.href.length));
  return url.startsWith("file:") && !url.includes("/node_modules/") && !isLibrary;
}

function isAppPath(path: string): boolean {
  return /^([/\\]|\w:[/\\])/.test(path) && isAppUrl(pathToFileURL(path).href);
}

/** Tracks the application's own modules, and can make the next import of one load it again. */
export interface Modules {
  loaded(): string[];
  forget(paths: Iterable<string>): void;
  importsOf(path: string): Iterable<string>;
}

/** Call this before any of the application's modules is loaded. */
export function trackModules(): Modules {
  return "Bun" in globalThis ? new BunModules() : new DenoModules();
}

const commonJs = nodeModule.createRequire(import.meta.url).cache;

/** Deno cannot evict a module from its cache, so a changed module is imported under a new URL. */
class DenoModules implements Modules {
  readonly #versions = new Map<string, number>();
  readonly #loaded = new Set<string>();
  readonly #imports = new Map<string, Set<string>>();

  constructor() {
    // A Deno without registerHooks is too old. Loading the application reports that later.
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
 * Bun reloads a module that is deleted from `require.cache`. A module that Bun read but never ran,
 * because a sibling import failed, is not in that cache, so it is imported under a new name.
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
      // The file is missing or broken, so it already counts as changed, whatever it imports.
      return [];
    }
  }

  /** Guesses by file name what an import resolved to before its target was deleted. */
  #guess(specifier: string, importer: string): string[] {
    const stem = specifier.replace(/^.*\//, "").replace(/\.\w+$/, "");
    return this.loaded().filter((path) => path !== importer && path.includes(stem));
  }

  #nameOf(path: string): string {
    return this.#versions.has(path) ? `${path}?v=${this.#versions.get(path)}` : path;
  }

  /** Adds a resolver for versioned names. Until a load fails, only Bun's own resolver is used. */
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

/** Makes Bun refresh its cached folder listings, which it does only when a lookup fails. */
function relist(folder: string): void {
  for (let at = folder; isAppPath(at) && at !== dirname(at); at = dirname(at)) {
    try {
      Bun.resolveSync(join(at, crypto.randomUUID()), at);
    } catch {
      // The lookup is meant to fail.
    }
  }
}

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
