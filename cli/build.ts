import { writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { type ArgsDef, type CommandDef, defineCommand } from "citty";
import { scanTopics } from "../mod.ts";
import { dir, rejectUnknown } from "./arguments.ts";
import { MANIFEST, manifestOf } from "./manifest.ts";

const args = { dir } as const satisfies ArgsDef;

export const buildCommand = defineCommand({
  meta: { name: "build", description: `Write ${MANIFEST}, from which the client gets its types` },
  args,
  async run({ args: given }) {
    rejectUnknown(args, given);
    const files = Object.keys(await scanTopics(join(given.dir, "topics")));
    writeFileSync(join(given.dir, MANIFEST), manifestOf(files));
    console.log(`Wrote ${MANIFEST}, with ${files.length} files.`);
    // A route file may have opened something that would keep the process alive.
    process.exit(0);
  },
}) as CommandDef;
