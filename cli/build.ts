import process from "node:process";
import { type ArgsDef, type CommandDef, defineCommand } from "citty";
import { build } from "../runtime/platforms/process/build.ts";
import { dir, types } from "./arguments.ts";
import { writeTypes } from "./types.ts";

const args = {
  dir,
  types,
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
    const written = await build(given.dir, { target: given.target });
    if (given.types !== undefined) {
      for (const line of await writeTypes(given.dir, given.types)) console.warn(line);
      written.push(given.types);
    }
    console.log(`Wrote ${written.join(", ")}.`);
    // A route file may have opened something that would keep the process alive.
    process.exit(0);
  },
}) as CommandDef;
