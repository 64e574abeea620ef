import * as nodeModule from "node:module";
import { fileURLToPath, pathToFileURL } from "node:url";
import { PACKAGE } from "./package.ts";

const LIBRARY = /^((runtime|client|cli|plugins|middleware|testing|dist)\/|(mod|portable)\.ts)/;

function isApplications(url: string): boolean {
  const isLibrary = url.startsWith(PACKAGE.href) && LIBRARY.test(url.slice(PACKAGE.href.length));
  return url.startsWith("file:") && !url.includes("/node_modules/") && !isLibrary;
}

/** The application's own modules, which can be made to load afresh. Make one before any loads. */
export class Modules {
  // Bun forgets a module that is deleted from this cache.
  readonly #cache = "Bun" in globalThis
    ? nodeModule.createRequire(import.meta.url).cache
    : undefined;
  // Deno never forgets one, so there each is asked for under a new URL.
  readonly #versions = new Map<string, number>();
  readonly #loaded = new Set<string>();

  constructor() {
    if (this.#cache) return;
    nodeModule.registerHooks({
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

  /** Their paths. */
  loaded(): string[] {
    if (!this.#cache) return [...this.#loaded];
    return Object.keys(this.#cache).filter((path) =>
      /^([/\\]|\w:[/\\])/.test(path) && isApplications(pathToFileURL(path).href)
    );
  }

  forget(paths: Iterable<string>): void {
    for (const path of paths) {
      if (this.#cache) delete this.#cache[path];
      this.#versions.set(path, (this.#versions.get(path) ?? 0) + 1);
      this.#loaded.delete(path);
    }
  }
}
