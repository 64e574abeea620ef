import { describe } from "bun:test";
import { project, RUNTIMES, start } from "../support/runtimes.ts";
import { opensWhole } from "./opens-whole.ts";
import { restoreSqlite } from "./sqlite-dump.ts";

describe.each(RUNTIMES)("on %s", (runtime) => {
  const startOn = (store) => start(runtime, { env: { TOPICWIRE_STORE: store } });

  opensWhole("ad004a2/sqlite.sql", (sql) => startOn(restoreSqlite(sql)));
  opensWhole("ec24b43/sqlite.sql", (sql) => startOn(restoreSqlite(sql)));
  opensWhole(
    "ad004a2/journal.jsonl",
    (text) => startOn(`file:${project({ "store.jsonl": text })}`),
  );
});
