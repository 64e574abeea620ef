import { normalize } from "node:path";

const SCRIPT_SOURCE = /<script\b[^>]*?\ssrc\s*=\s*["']?([^"'\s>]+)/gi;
const STYLESHEET = /\.(p?css|s[ac]ss|less|styl(us)?)$/;

/**
 * Tracks which modules the page really imports. Being in Vite's module graph does not prove that,
 * because the graph includes any file that someone has requested by URL.
 */
export class PageModules {
  #environment;
  #entries = new Set();

  constructor(environment) {
    this.#environment = environment;
  }

  /**
   * Records an HTML file, and the files in its `<script src>` tags, as entry points. Vite's module
   * graph does not connect those scripts to the HTML file.
   */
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
      // Do not follow dependencies that are not real imports. A module with no id is only being
      // watched, and Tailwind makes a stylesheet depend on every source file.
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
