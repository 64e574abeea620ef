import { type ChildProcessByStdio, spawn } from "node:child_process";
import process from "node:process";
import type { Readable, Writable } from "node:stream";
import { fileURLToPath } from "node:url";

export type Child = ChildProcessByStdio<Writable, Readable, null>;

const MAIN = fileURLToPath(
  new URL(import.meta.url.endsWith(".ts") ? "main.ts" : "main.js", import.meta.url),
);

export const isChild: boolean = process.env.TOPICWIRE_CHILD !== undefined;

/** Runs this command again in a child process, with `more` added to the same arguments. */
export function startChild(...more: string[]): Child {
  // Deno shares a port only with --unstable-net.
  const flags = "Deno" in globalThis ? ["run", "-A", "--unstable-net"] : process.execArgv;
  return spawn(process.execPath, [...flags, MAIN, ...process.argv.slice(2), ...more], {
    env: { ...process.env, TOPICWIRE_CHILD: "1" },
    stdio: ["pipe", "pipe", "inherit"],
  });
}

/** Resolves to the port that the child prints, or to undefined if the child exits first. */
export function portOf(child: Child): Promise<string | undefined> {
  return new Promise((resolve) => {
    let printed = "";
    const read = (chunk: unknown): void => {
      const [, port] = /listening on \S+:(\d+)\D/.exec(printed += chunk) ?? [];
      if (port) resolve(child.stdout.off("data", read) && port);
    };
    child.stdout.on("data", read).pipe(process.stdout, { end: false });
    child.once("close", () => resolve(undefined));
  });
}

/** Stops this process when its stdin closes, which happens even if the parent gets SIGKILL. */
export function stopWithParent(): void {
  process.stdin.on("end", () => process.kill(process.pid, "SIGTERM")).resume();
}
