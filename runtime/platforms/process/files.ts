import { readdirSync, readFileSync, realpathSync, statSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { messageOf, SetupError } from "../../base/errors.ts";
import { decodeText } from "../../text/text-file.ts";

export { basename, dirname, join, relative, resolve } from "node:path";

export function toPath(place: string | URL): string {
  return place instanceof URL || place.startsWith("file:") ? fileURLToPath(place) : place;
}

export function kindOf(path: string): "file" | "folder" | undefined {
  try {
    return statSync(path).isDirectory() ? "folder" : "file";
  } catch {
    return undefined;
  }
}

export function realPath(path: string): string {
  return realpathSync(path);
}

export function namesIn(folder: string): string[] {
  return readdirSync(folder).sort();
}

export function readBytes(path: string, label: string): Uint8Array {
  try {
    return readFileSync(path);
  } catch (error) {
    throw new SetupError(`${label} cannot be read: ${messageOf(error)}`);
  }
}

export function readText(dir: string, path: string, label: string = path, format?: string): string {
  return decodeText(readBytes(resolve(dir, path), label), label, format);
}

export function oneOf(dir: string, ...names: string[]): string | undefined {
  const found = names.filter((name) => kindOf(join(dir, name)) === "file");
  if (found.length > 1) throw new SetupError(`Both ${found.join(" and ")} exist. Remove one.`);
  return found[0];
}

/** Skips the write if the text is unchanged, so as not to trigger file watchers. */
export function writeIfChanged(path: string, text: string): void {
  if (kindOf(path) !== "file" || readFileSync(path, "utf8") !== text) writeFileSync(path, text);
}

export async function importDefault(path: string, label: string): Promise<unknown> {
  try {
    // Import by URL, so that the path may contain brackets, spaces, # and %.
    return (await import(pathToFileURL(path).href)).default;
  } catch (cause) {
    if (cause instanceof SetupError) throw new SetupError(`${label}: ${cause.message}`);
    throw new SetupError(`${label} cannot be loaded: ${messageOf(cause)}`, { cause });
  }
}
