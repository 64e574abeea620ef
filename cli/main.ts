import process from "node:process";
import { stripVTControlCharacters } from "node:util";
import { type ArgsDef, type CommandDef, defineCommand, renderUsage, runCommand } from "citty";
import { checkArguments } from "./arguments.ts";
import { buildCommand } from "./build.ts";
import { connectCommand } from "./connect.ts";
import { explain, UsageError } from "./failure.ts";
import { initCommand } from "./init/command.ts";
import { migrateCommand } from "./migrate.ts";
import { metadata } from "./package.ts";
import { publishCommand } from "./publish.ts";
import { remoteCommands } from "./remote.ts";
import { asyncApiCommand, routesCommand } from "./routes.ts";
import { serveCommand } from "./serve.ts";

const commands: Record<string, CommandDef> = {
  dev: serveCommand("dev", "Run the application, with reloading and the inspector"),
  serve: serveCommand("serve", "Run the application in production"),
  build: buildCommand,
  init: initCommand,
  migrate: migrateCommand,
  routes: routesCommand,
  asyncapi: asyncApiCommand,
  connect: connectCommand,
  publish: publishCommand,
  ...remoteCommands,
};

const topicwire = defineCommand({
  meta: { name: "topicwire", version: metadata.version, description: metadata.description },
  subCommands: commands,
});

async function help(command: CommandDef, parent?: CommandDef): Promise<void> {
  // citty adds colours even when the output is not a terminal.
  const usage = await renderUsage(command, parent);
  console.log(process.stdout.isTTY ? usage : stripVTControlCharacters(usage));
}

async function main([name, ...rawArgs]: string[]): Promise<void> {
  if (name === undefined || name === "--help" || name === "-h") return help(topicwire);
  if (name === "--version" || name === "-v") return console.log(metadata.version);
  if (!Object.hasOwn(commands, name)) {
    const known = Object.keys(commands).join(", ");
    throw new UsageError(`There is no command ${JSON.stringify(name)}. The commands are ${known}.`);
  }
  const command = commands[name]!;
  if (rawArgs.includes("--help") || rawArgs.includes("-h")) return help(command, topicwire);
  checkArguments(command.args as ArgsDef, rawArgs);
  await runCommand(command, { rawArgs });
}

try {
  await main(process.argv.slice(2));
} catch (error) {
  explain(error);
  process.exit(1);
}
