import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:net";
import process from "node:process";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

const COMMAND = fileURLToPath(new URL("../cli/bin.mjs", import.meta.url));

/** The prefix of the output line in which cli/runner.ts reports the server's files. */
const FILES = "Topicwire's files: ";

/**
 * Starts `topicwire dev`, which also exits with this process. Once it is listening, resolves to a
 * function that stops it. `onFiles` gets each report of its files, the first before it listens.
 */
export function startServer(cwd, args, logger, onFiles) {
  const flags = "Deno" in globalThis ? ["run", "-A"] : [];
  const child = spawn(process.execPath, [...flags, COMMAND, "dev", ...args], {
    cwd,
    env: { ...process.env, TOPICWIRE_CHILD: "1" },
    stdio: ["pipe", "pipe", "inherit"],
  });
  const exited = once(child, "exit");
  let serving = false;
  function stop() {
    serving = false;
    child.stdin.end();
    return exited;
  }
  return new Promise((resolve, reject) => {
    exited.then(() => {
      if (serving) logger.error("Topicwire has stopped. Restart Vite to start it again.");
      reject(new Error("Topicwire did not start. Its own message is above."));
    }, reject);
    createInterface({ input: child.stdout }).on("line", (line) => {
      // Hide Topicwire's own addresses, because the user should open Vite's.
      if (line.startsWith("Topicwire is listening on ")) {
        serving = !child.stdin.writableEnded;
        resolve(stop);
      } else if (line.startsWith(FILES)) onFiles(JSON.parse(line.slice(FILES.length)));
      else if (line && !line.startsWith("The inspector is at ")) logger.info(line);
    });
  });
}

export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}
