import { behaviour } from "./behaviour/suite.ts";
import { start } from "./support/runtimes.ts";

behaviour("deno", (env) => start("deno", { env }));
