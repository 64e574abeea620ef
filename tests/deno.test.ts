import { allBut, behaviour } from "./behaviour/suite.ts";
import { project, start } from "./support/runtimes.ts";

behaviour("deno", (env) => start("deno", { env }), {
  areas: allBut("expensive input", "chat's limits"),
});

behaviour(
  "deno with SQLite",
  (env) => start("deno", { env, args: ["--store", `sqlite:${project()}/store.db`] }),
  { areas: ["history", "keys"] },
);
