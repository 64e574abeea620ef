#!/usr/bin/env node
// The `topicwire` command. It needs Bun or Deno, so under Node it restarts itself in one of them.
import { spawn, spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import process from "node:process";
import { fileURLToPath } from "node:url";

if ("Bun" in globalThis || "Deno" in globalThis) {
  // Deno refuses TypeScript inside node_modules.
  await import(
    new URL("Bun" in globalThis ? "main.ts" : "../dist/cli/main.js", import.meta.url).href
  );
} else handOver();

function handOver() {
  const { TOPICWIRE_RUNTIME: wanted, npm_config_user_agent: agent = "" } = process.env;
  const denoFirst = !agent.startsWith("bun") && ["deno.json", "deno.jsonc"].some(existsSync);
  const candidates = (denoFirst ? ["deno", "bun"] : ["bun", "deno"]).filter((name) =>
    !wanted || name === wanted
  );
  const runtime = candidates.find((name) => spawnSync(name, ["--version"]).status === 0);
  if (!runtime) {
    console.error(
      `topicwire: it runs on ${wanted ?? "Bun or Deno"}, which is not installed. ` +
        "Get one with `npm install --save-dev bun` or `npm install --save-dev deno`.",
    );
    process.exit(1);
  }
  const args = [...runtime === "deno" ? ["run", "-A"] : [], fileURLToPath(import.meta.url)];
  const child = spawn(runtime, [...args, ...process.argv.slice(2)], { stdio: "inherit" });
  for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => child.kill(signal));
  child.on("exit", (code) => process.exit(code ?? 1));
}
