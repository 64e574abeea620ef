// The areas that reach a store's own code. The chat keeps everything in keys and logs, which the
// contract covers, so `npm test` runs it only on the default store and on the database servers.
import { behaviour } from "../behaviour/suite.ts";
import { LONG } from "../support/optional.ts";
import { project, start } from "../support/runtimes.ts";

const on = (runtime, store) => (env) => start(runtime, { env, args: ["--store", store()] });
const sqlite = () => `sqlite:${project()}/store.db`;

behaviour("bun with SQLite", on("bun", sqlite), {
  areas: ["history", "keys", "state", "chat", ...LONG ? ["chat's limits"] : []],
});

behaviour("bun with files", on("bun", () => `file:${project()}`), {
  areas: ["history", "state", ...LONG ? ["keys", "chat"] : []],
});

behaviour("deno with SQLite", on("deno", sqlite), { areas: ["history", "keys"] });
