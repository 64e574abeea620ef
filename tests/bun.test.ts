import { behaviour } from "./behaviour/suite.ts";
import { LONG } from "./support/optional.ts";
import { project, start } from "./support/runtimes.ts";

behaviour("bun", (env) => start("bun", { env }));

behaviour(
  "bun with SQLite",
  (env) => start("bun", { env, args: ["--store", `sqlite:${project()}/store.db`] }),
  { areas: ["history", "keys", "state", "chat", ...LONG ? ["chat's limits"] : []] },
);

behaviour(
  "bun with files",
  (env) => start("bun", { env, args: ["--store", `file:${project()}`] }),
  { areas: ["state", "chat"] },
);
