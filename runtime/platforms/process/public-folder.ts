import { createReadStream } from "node:fs";
import { realpath, stat } from "node:fs/promises";
import { sep } from "node:path";
import { getMimeType } from "hono/utils/mime";
import type { ServedFile } from "../../api/served-file.ts";
import { log } from "../../logging/log.ts";
import * as files from "./files.ts";

/** The path at which the browser client is served, as if it were a file in `public/`. */
const CLIENT_PATH = "_topicwire/client.js";
/** Bun sends a `Bun.file` natively, but Bun 1.4.0 gets ranges and `If-Range` wrong when it does. */
const SENDS_FILES = "Bun" in globalThis && !Bun.version.startsWith("1.4.");
/** Matches another server's scripts and settings, including backups such as `index.php.bak`. */
const SERVER_SCRIPT =
  /\.(php[\ds]?|pht(ml)?|phar|as[hmp]x|asp|(cs|vb)html|jspx?|cf[cm]|f?cgi|erb|inc|shtml?)(?![a-z\d])|^web\.config/i;
/** MIME types that are served even if the name looks like a script, as `prism.php.min.js` does. */
const PAGE_PART =
  /^(image|font|audio|video)\/|^text\/(javascript|css|html)|^application\/(json|pdf)/;

/** Serves `public/`, except hidden files, server-side scripts and links that lead outside it. */
export class PublicFolder {
  readonly #folder: string;

  constructor(folder: string) {
    this.#folder = folder;
  }

  /** Looks up a path such as `img/logo.png`, without reading the file. Undefined if not served. */
  readonly file = async (path: string): Promise<ServedFile | undefined> => {
    const place = await this.locate(path);
    const found = place && await stat(place).catch(() => undefined);
    if (!found || !found.isFile()) return undefined;
    const { size, mtimeMs, ctimeMs } = found;
    return {
      size,
      // Include the ctime, which cannot be set: reproducible builds give all files the same mtime.
      version: [size, mtimeMs, ctimeMs].map((part) => part.toString(36)).join("-"),
      read: (start, end) =>
        SENDS_FILES ? Bun.file(place).slice(start, end) : streamOf(place, start, end),
    };
  };

  /** Returns the real path, after following links, or undefined if it must not be served. */
  async locate(path: string): Promise<string | undefined> {
    if (path === CLIENT_PATH) {
      return files.toPath(new URL("../../../client/topicwire.min.js", import.meta.url));
    }
    const names = path.split("/");
    if (!names.every(isPublicName)) return undefined;
    try {
      // Resolve the folder each time, because it may be a link that a deployment changes.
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

  async paths(): Promise<string[]> {
    return [CLIENT_PATH, ...await this.#pathsBelow("", [files.realPath(this.#folder)])];
  }

  /** `above` holds the real paths of this folder and its parents, to detect a cycle of links. */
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

/** Rejects hidden names, and names that could lead out of the folder. */
function isPublicName(name: string): boolean {
  return name === ".well-known" || /^[^.\\:\0][^\\:\0]*$/.test(name);
}

/** Detects server-side scripts, such as PHP files, whose source would leak if they were served. */
function isServerScript(name: string): boolean {
  return SERVER_SCRIPT.test(name) && !PAGE_PART.test(getMimeType(name) ?? "");
}

/** Streams part of a file. `openAsBlob` is avoided because on Deno it reads the whole file. */
function streamOf(path: string, start: number, end: number): ReadableStream<Uint8Array> {
  // A generator is lazy, so a body that is never sent opens no file.
  async function* chunks(): AsyncGenerator<Uint8Array> {
    if (start === end) return;
    const file = createReadStream(path, { start, end: end - 1 });
    yield* file;
    if (file.bytesRead < end - start) throw new Error("The file shrank while it was served.");
  }
  // Bun and Deno have `from`, which the DOM's types lack.
  return Reflect.get(ReadableStream, "from").call(ReadableStream, chunks());
}
