import { describe, test } from "bun:test";
import { localEngine } from "../../runtime/engines/local.ts";
import { LocalStates } from "../../runtime/state/local-states.ts";
import { MemoryStore } from "../../runtime/stores/memory.ts";
import { openSqlite } from "../../runtime/stores/sqlite.ts";
import { Storage } from "../../runtime/stores/storage.ts";
import { project } from "../support/runtimes.ts";
import { check, CONTRACT } from "./contract.ts";
import { LIMITS, recordingNode } from "./node.ts";

const OPTIONS = { historyBytes: LIMITS.historyBytes, inUse: () => true };

// The first store answers at once, and the second with promises.
describe.each([
  ["memory", () => new MemoryStore(OPTIONS)],
  ["SQLite", () => openSqlite(`${project()}/app.db`, OPTIONS)],
])("the local engine on %s", (_, open) => {
  test.each(Object.keys(CONTRACT))("%s", async (name) => {
    const node = recordingNode();
    const storage = new Storage(await open(), node.events, undefined);
    const states = new LocalStates(storage, { ...node, resident: false, sleeps: false });
    await check(name, [{ node, engine: localEngine(node, storage, states) }]).finally(() =>
      storage.close()
    );
  });
});
