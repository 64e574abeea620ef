import { mkdirSync, writeFileSync } from "node:fs";

/** A store holds sessions and private messages, so only its owner may read its files. */
export const FILE_MODE = 0o600;
const FOLDER_MODE = 0o700;

export function makePrivateFolder(path: string): void {
  mkdirSync(path, { recursive: true, mode: FOLDER_MODE });
}

/** Never opens an existing file, because closing it would release this process's locks on it. */
export function makePrivateFile(path: string): void {
  try {
    writeFileSync(path, "", { flag: "wx", mode: FILE_MODE });
  } catch (error) {
    if ((error as { code?: string }).code !== "EEXIST") throw error;
  }
}
