import { normalize } from "node:path";

const SCRIPT_SOURCE = /<script\b[^>]*?\ssrc\s*=\s*["']?([^"'\s>]+)/gi;
const STYLESHEET = /\.(p?css|s[ac]ss|less|styl(us)?)$/;

/** Tracks the modules that the page imports. Vite's own graph also has merely requested ones. */
export class PageModules {
  #environment;
  #entries = new Set();

  constructor(environment) {
    this.#environment = environment;
  }

  /** Adds an HTML file and its `<script src>` files as entries. Vite links only inline scripts. */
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
      // Skip watch-only links (no id) and stylesheets: Tailwind's depend on every source file.
      if (!module.id || STYLESHEET.test(module.file)) continue;
      if (this.#entries.has(normalize(module.file))) return true;
      for (const importer of this.#importersOf(module)) modules.add(importer);
    }
    return false;
  }

  /** Vite's graph has no importers for a web worker, so look for modules that contain its URL. */
  #importersOf({ importers, url }) {
    if (!url.includes("?worker_file")) return importers;
    return [...this.#environment.moduleGraph.idToModuleMap.values()]
      .filter(({ transformResult }) => transformResult?.code.includes(url));
  }
}
