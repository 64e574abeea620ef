import { normalize } from "node:path";

const SCRIPT_SOURCE = /<script\b[^>]*?\ssrc\s*=\s*["']?([^"'\s>]+)/gi;
const STYLESHEET = /\.(p?css|s[ac]ss|less|styl(us)?)$/;

/** The modules that the page uses. Vite's graph also has every module that anyone has asked for. */
export class PageModules {
  #environment;
  #entries = new Set();

  constructor(environment) {
    this.#environment = environment;
  }

  /** An HTML file is the entry of its inline scripts. Vite does not link it to its other scripts. */
  async addHtml(html, path) {
    this.#entries.add(normalize(path));
    for (const [, source] of html.matchAll(SCRIPT_SOURCE)) await this.addEntry(source, path);
  }

  async addEntry(specifier, importer) {
    const resolved = await this.#environment.pluginContainer.resolveId(specifier, importer);
    if (resolved) this.#entries.add(normalize(resolved.id.split("?")[0]));
  }

  /** Whether a chain of imports leads from an entry to this file. */
  has(path) {
    const modules = new Set(this.#environment.moduleGraph.getModulesByFile(path));
    for (const module of modules) {
      // A file that a plugin only watches has no id. Tailwind has a stylesheet watch every source.
      if (!module.id || STYLESHEET.test(module.file)) continue;
      if (this.#entries.has(normalize(module.file))) return true;
      for (const importer of this.#importersOf(module)) modules.add(importer);
    }
    return false;
  }

  /** The graph does not link a worker to the module that starts it, whose code has the worker's URL. */
  #importersOf({ importers, url }) {
    if (!url.includes("?worker_file")) return importers;
    return [...this.#environment.moduleGraph.idToModuleMap.values()]
      .filter(({ transformResult }) => transformResult?.code.includes(url));
  }
}
