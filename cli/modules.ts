import * as nodeModule from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { PACKAGE } from "./package.ts";

const LIBRARY = /^((runtime|client|cli|plugins|middleware|testing|dist)\/|(mod|portable)\.ts)/;

function isApplications(url: string): boolean {
  const isLibrary = url.startsWith(PACKAGE.href) && LIBRARY.test(url.slice(PACKAGE.href.length));
  return url.startsWith("file:") && !url.includes("/node_modules/") && !isLibrary;
}

function isApplicationsPath(path: string): boolean {
  return /^([/\\]|\w:[/\\])/.test(path) && isApplications(pathToFileURL(path).href);
}

/** The application's own modules, which can be made to load afresh. */
export interface Modules {
  /** Their paths. */
  loaded(): string[];
  forget(paths: Iterable<string>): void;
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

  constructor() {
    // A Deno without it is too old, which loading the application says.
    nodeModule.registerHooks?.({
      resolve: (specifier, context, next) => {
        const resolved = next(specifier, context);
        if (!isApplications(resolved.url)) return resolved;
        const path = fileURLToPath(resolved.url);
        const version = this.#versions.get(path);
        this.#loaded.add(path);
        return version
          ? { ...resolved, url: `${resolved.url.split("?")[0]}?v=${version}` }
          : resolved;
      },
    });
  }

  loaded(): string[] {
    return [...this.#loaded];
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
      .filter(isApplicationsPath);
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
  for (let at = folder; isApplicationsPath(at) && at !== dirname(at); at = dirname(at)) {
    try {
      Bun.resolveSync(join(at, crypto.randomUUID()), at);
    } catch {
      // As it was meant to.
    }
  }
}
