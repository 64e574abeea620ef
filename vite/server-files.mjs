import { realpathSync } from "node:fs";
import { resolve } from "node:path";
import { withRelativeImports } from "./relative-imports.mjs";

/** Matches the server's source, data, settings and build output, relative to the application. */
const SERVER_PATH =
  /^((topics|data|\.topicwire|\.wrangler)\/|(app\.[jt]s|(topics|worker|server)\.gen\.ts|(topicwire|routes)\.ya?ml|wrangler\.(jsonc?|toml)|\.dev\.vars.*|\.env.*|[^/]+\.test\.[jt]s)$)/;

/** Lower-cases the path too, because some file systems ignore case. */
const normalise = (path) => resolve(path).replaceAll("\\", "/").toLowerCase();

/** Stops Vite from serving the server's files. By default, Vite serves everything in its root. */
export class ServerFiles {
  #folders;
  /** Every store path reported so far, because an old store stays on disk after a change. */
  #stores = new Set();
  #modules = new Set();

  constructor(folder) {
    this.#folders = [folder, realpathSync(folder)].map((path) => `${normalise(path)}/`);
  }

  add({ store, modules }) {
    if (store) this.#stores.add(this.#keyOf(store));
    for (const path of withRelativeImports(modules)) this.#modules.add(this.#keyOf(path));
  }

  /**
   * Makes Vite deny the server's files, except modules that `page` also imports. This wraps Vite's
   * compiled matcher, which every way of serving a file uses. Setting `server.fs.deny` would
   * replace Vite's defaults, and is read before the server has reported where its store is.
   */
  hideFrom({ config }, page) {
    const isDenied = config.fsDenyGlob;
    if (typeof isDenied !== "function") {
      throw new Error(
        "topicwire cannot keep this version of Vite from handing out the server's files. " +
          "Use Vite 6, 7 or 8, or a newer Topicwire.",
      );
    }
    config.fsDenyGlob = (path) => {
      const key = this.#keyOf(path);
      return isDenied(path) || SERVER_PATH.test(key) || this.#isOfStore(key) ||
        (this.#modules.has(key) && !page.has(path));
    };
  }

  /** A store is a folder, or a file with others beside it, such as `app.db-wal`. */
  #isOfStore(key) {
    return [...this.#stores].some((store) =>
      key.startsWith(store) && /^([/.-]|$)/.test(key.slice(store.length))
    );
  }

  /** Normalises a path, and makes it relative to the application's folder if it is inside it. */
  #keyOf(path) {
    const whole = normalise(path);
    return whole.slice(this.#folders.find((folder) => whole.startsWith(folder))?.length);
  }
}
