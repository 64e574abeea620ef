import process from "node:process";
import { type ArgsDef, type CommandDef, defineCommand } from "citty";
import { migrateStore } from "../mod.ts";
import { dir, engine, store } from "./arguments.ts";

const args = {
  dir,
  store,
  engine,
  "discard-unread": {
    type: "boolean",
    description: "After a change of engine, give up the state and history that the old one kept",
  },
} as const satisfies ArgsDef;

export const migrateCommand = defineCommand({
  meta: { name: "migrate", description: "Bring the store's format up to date, without serving" },
  args,
  async run({ args: given }) {
    const { dir, store, engine, "discard-unread": discardUnread } = given;
    await migrateStore(dir, { store, engine }, { discardUnread });
    console.log("The store is up to date.");
    process.exit(0);
  },
}) as CommandDef;
