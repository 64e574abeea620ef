import { Database } from "bun:sqlite";
import { project } from "../support/runtimes.ts";

/** Gives the setting `store` for a new file that holds this dump. */
export function restoreSqlite(sql) {
  const path = `${project()}/store.db`;
  using database = new Database(path);
  database.run(sql);
  return `sqlite:${path}`;
}
