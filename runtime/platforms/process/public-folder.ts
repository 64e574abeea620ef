import { createReadStream } from "node:fs";
import { realpath, stat } from "node:fs/promises";
import { sep } from "node:path";
import { getMimeType } from "hono/utils/mime";
import type { ServedFile } from "../../api/served-file.ts";
import { log } from "../../logging/log.ts";
import * as files from "./files.ts";

/** Where a page in `public/` finds the client. */
const CLIENT_PATH = "_topicwire/client.js";
/**
 * Bun sends its own kind of file without passing it through JavaScript. Bun 1.4 would send the
 * wrong bytes for a range, because it forgets a slice when Hono moves the body to a new response.
 */
const SENDS_FILES = "Bun" in globalThis && !Bun.version.startsWith("1.4.");
/** A script that another server runs, or its settings. A backup adds more, as in `index.php.bak`. */
const SERVER_SCRIPT =
  /\.(php[\ds]?|pht(ml)?|phar|as[hmp]x|asp|(cs|vb)html|jspx?|cf[cm]|f?cgi|erb|inc|shtml?)(?![a-z\d])|^web\.config/i;
/** What a page loads or links to, whatever else its name has, as in `prism.php.min.js`. */
const PAGE_PART =
  /^(image|font|audio|video)\/|^text\/(javascript|css|html)|^application\/(json|pdf)/;

/** An application's `public/`. No hidden file or server-side script is served, and nothing that a link leads out to. */
export class PublicFolder {
  readonly #folder: string;

  constructor(folder: string) {
    this.#folder = folder;
  }

  /** The file at a path such as `img/logo.png`, if it may be served. None of it is read yet. */
  readonly file = async (path: string): Promise<ServedFile | undefined> => {
    const place = await this.locate(path);
    const found = place && await stat(place).catch(() => undefined);
    if (!found || !found.isFile()) return undefined;
    const { size, mtimeMs, ctimeMs } = found;
    return {
      size,
      // Builds that can be reproduced give every file the same mtime. Nobody can set a ctime.
      version: [size, mtimeMs, ctimeMs].map((part) => part.toString(36)).join("-"),
      read: (start, end) =>
        SENDS_FILES ? Bun.file(place).slice(start, end) : streamOf(place, start, end),
    };
  };

  /** Where a path really leads, if that may be served. */
  async locate(path: string): Promise<string | undefined> {
    if (path === CLIENT_PATH) {
      return files.toPath(new URL("../../../client/topicwire.min.js", import.meta.url));
    }
    const names = path.split("/");
    if (!names.every(isPublicName)) return undefined;
    try {
      // The folder may itself be a link, and a deployment may point that elsewhere.
      const root = await realpath(this.#folder);
      const place = await realpath(files.join(root, ...names));
      const isInside = (place + sep).startsWith(root + sep);
      const isScript = [names.at(-1)!, files.basename(place)].some(isServerScript) &&
        files.kindOf(place) !== "folder";
      return isInside && !isScript ? place : undefined;
    } catch {
      return undefined;
    }
  }

  /** Every path that `file` answers. */
  async paths(): Promise<string[]> {
    return [CLIENT_PATH, ...await this.#pathsBelow("", [files.realPath(this.#folder)])];
  }

  /** `above` has the real places of the folders on the way, so that a loop of links ends. */
  async #pathsBelow(prefix: string, above: readonly string[]): Promise<string[]> {
    const paths: string[] = [];
    for (const name of files.namesIn(above.at(-1)!).filter(isPublicName)) {
      const path = prefix + name;
      const place = await this.locate(path);
      if (!place) {
        log.warn(
          "{path} is left out, because it is a server-side script, or leads out of public/.",
          { path },
        );
      } else if (await this.file(path)) paths.push(path);
      else if (files.kindOf(place) === "folder" && !above.includes(place)) {
        paths.push(...await this.#pathsBelow(`${path}/`, [...above, place]));
      }
    }
    return paths;
  }
}

/** Hidden files stay hidden, and no name leads out of the folder. */
function isPublicName(name: string): boolean {
  return name === ".well-known" || /^[^.\\:\0][^\\:\0]*$/.test(name);
}

/** In a PHP project, `public/` is also the other server's root, and such a file is its source. */
function isServerScript(name: string): boolean {
  return SERVER_SCRIPT.test(name) && !PAGE_PART.test(getMimeType(name) ?? "");
}

/** Not `openAsBlob`, which on Deno reads the whole file into memory. */
function streamOf(path: string, start: number, end: number): BodyInit {
  // A generator waits for its first reader, so a body that is never sent opens no file.
  async function* chunks(): AsyncGenerator<Uint8Array> {
    if (start < end) yield* createReadStream(path, { start, end: end - 1 });
  }
  // Bun and Deno take an async iterable as a body, which the DOM's types do not know.
  return chunks() as unknown as BodyInit;
}
