import { messageOf, SetupError } from "../errors.ts";
import type { DriverOptions, StoreDriver } from "../stores/driver.ts";
import { MemoryStore } from "../stores/memory.ts";
import * as files from "./files.ts";

/** Opens the store that a setting names. A driver is loaded only when it is asked for. */
export async function openStore(
  setting: string,
  dir: string,
  options: DriverOptions,
): Promise<StoreDriver> {
  if (setting === "memory") return new MemoryStore(options);
  try {
    const { openSqlite } = await import("../stores/sqlite.ts");
    return await openSqlite(files.resolve(dir, setting.replace(/^sqlite:(\/\/)?/, "")), options);
  } catch (error) {
    throw new SetupError(`The store ${setting} cannot be opened: ${messageOf(error)}`);
  }
}
