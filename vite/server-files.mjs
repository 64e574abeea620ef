import { realpathSync } from "node:fs";
import { resolve } from "node:path";
import { withRelativeImports } from "./relative-imports.mjs";

/** From the application's folder: its source, its data, its settings and what builds make of them. */
const SERVER_PATH =
  /^((topics|data|\.topicwire|\.wrangler)\/|(app\.[jt]s|(topics|worker|server)\.gen\.ts|(topicwire|routes)\.ya?ml|wrangler\.(jsonc?|toml)|\.dev\.vars.*|\.env.*|[^/]+\.test\.[jt]s)$)/;

/** One spelling of a path, also on file systems that ignore case. */
const normalise = (path) => resolve(path).replaceAll("\\", "/").toLowerCase();

/** The server's files. They lie in Vite's root, of which Vite would hand out everything. */
export class ServerFiles {
  #folders;
  /** An application that has changed its store still has the old one on the disk. */
  #stores = new Set();
  #modules = new Set();

  constructor(folder) {
    this.#folders = [folder, realpathSync(folder)].map((path) => `${normalise(path)}/`);
  }

  /** Takes what the running server has reported: the path of its store, and those of its modules. */
  add({ store, modules }) {
    if (store) this.#stores.add(this.#keyOf(store));
    for (const path of withRelativeImports(modules)) this.#modules.add(this.#keyOf(path));
  }

  /**
   * Adds these files to those that Vite denies, on every way to a file that it has. `server.fs.deny`
   * would replace Vite's defaults, and is read before the server can say where its store is. So this
   * wraps the test that Vite has made of that setting. A module that the server shares with `page`
   * is served.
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

  /** A path from the application's folder if it is inside that, and otherwise the whole path. */
  #keyOf(path) {
    const whole = normalise(path);
    return whole.slice(this.#folders.find((folder) => whole.startsWith(folder))?.length);
  }
}
