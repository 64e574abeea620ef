import { ADMISSION, behaviour } from "./behaviour/suite.ts";
import { start } from "./support/runtimes.ts";

behaviour("bun", (env) => start("bun", { env }), { areas: ADMISSION });
