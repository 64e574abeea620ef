import process from "node:process";
import { type ArgsDef, type CommandDef, defineCommand } from "citty";
import { migrateStore } from "../mod.ts";
import { dir, store } from "./arguments.ts";

const args = { dir, store } as const satisfies ArgsDef;

export const migrateCommand = defineCommand({
  meta: { name: "migrate", description: "Bring the store's format up to date, without serving" },
  args,
  async run({ args: given }) {
    await migrateStore(given.dir, { store: given.store });
    console.log("The store is up to date.");
    process.exit(0);
  },
}) as CommandDef;
