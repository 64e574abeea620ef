import { mkdirSync, writeFileSync } from "node:fs";

/** A store holds sessions and private messages, so only its owner may read its files. */
export const FILE_MODE = 0o600;
const FOLDER_MODE = 0o700;

/** Makes a folder and its missing parents. One that exists keeps its mode. */
export function makePrivateFolder(path: string): void {
  mkdirSync(path, { recursive: true, mode: FOLDER_MODE });
}

/**
 * Makes an empty file, unless there is one. An existing file is never opened here: closing any
 * descriptor of a file ends the locks that this process has on it.
 */
export function makePrivateFile(path: string): void {
  try {
    writeFileSync(path, "", { flag: "wx", mode: FILE_MODE });
  } catch (error) {
    if ((error as { code?: string }).code !== "EEXIST") throw error;
  }
}
