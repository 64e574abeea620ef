import process from "node:process";
import { type ArgsDef, type CommandDef, defineCommand } from "citty";
import { build } from "../runtime/platforms/process/build.ts";
import { dir } from "./arguments.ts";

const args = {
  dir,
  target: {
    type: "enum",
    options: ["cloudflare", "bun", "deno"],
    description: "Also write an entry for this host, which needs no folder scan",
  },
} as const satisfies ArgsDef;

export const buildCommand = defineCommand({
  meta: { name: "build", description: "Write topics.gen.ts, from which the client gets its types" },
  args,
  async run({ args: given }) {
    console.log(`Wrote ${(await build(given.dir, { target: given.target })).join(", ")}.`);
    // A route file may have opened something that would keep the process alive.
    process.exit(0);
  },
}) as CommandDef;
