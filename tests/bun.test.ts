// Bun runs every area. The slower ones have files of their own, so that they run side by side.
import { ADMISSION, behaviour, except, OVERLOAD } from "./behaviour/suite.ts";
import { start } from "./support/runtimes.ts";

behaviour("bun", (env) => start("bun", { env }), { areas: except(...ADMISSION, ...OVERLOAD) });
