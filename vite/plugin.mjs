// Vite runs on Node, and an install from a git URL may have no dist/, so this is JavaScript.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { createServer } from "node:net";
import process from "node:process";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

const inPackage = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));

/** @param {import("./plugin.d.mts").TopicwireOptions} options */
export function topicwire({ dir = ".", types, proxy = ["/ws", "/api"] } = {}) {
  let port;
  return {
    name: "topicwire",

    async config(_, { command, isPreview }) {
      const resolve = existsSync(inPackage("dist")) ? {} : {
        alias: {
          "topicwire/client": inPackage("client/mod.ts"),
          "topicwire/react": inPackage("client/react.ts"),
        },
      };
      if (command !== "serve" || isPreview || process.env.VITEST) return { resolve };
      port = await freePort();
      const target = { target: `http://127.0.0.1:${port}`, ws: true };
      // A whole segment, so that the page /apis is still Vite's.
      const entries = proxy.map((path) => [`^${path.replace(/[^\w/]/g, "\\$&")}(/|\\?|$)`, target]);
      return { resolve, server: { proxy: Object.fromEntries(entries) } };
    },

    async configureServer(server) {
      if (!port) return;
      const { root, logger } = server.config;
      const args = [
        "dev",
        dir,
        "--host",
        "127.0.0.1",
        "--port",
        String(port),
        ...types ? ["--types", types] : [],
      ];
      const stop = await startServer(root, args, logger);
      const { close, printUrls } = server;
      server.close = () => Promise.all([stop(), close()]).then(() => {});
      server.printUrls = () => {
        printUrls();
        logger.info(`  ➜  Inspector: http://127.0.0.1:${port}/_inspector/`);
      };
    },
  };
}

/** Resolves, when it is listening, to a function that stops it. It also stops with this process. */
function startServer(cwd, args, logger) {
  const flags = "Deno" in globalThis ? ["run", "-A"] : [];
  const child = spawn(process.execPath, [...flags, inPackage("cli/bin.mjs"), ...args], {
    cwd,
    env: { ...process.env, TOPICWIRE_CHILD: "1" },
    stdio: ["pipe", "pipe", "inherit"],
  });
  const exited = once(child, "exit");
  return new Promise((resolve, reject) => {
    exited.then(
      () => reject(new Error("Topicwire did not start. Its own message is above.")),
      reject,
    );
    createInterface({ input: child.stdout }).on("line", (line) => {
      // The page is at Vite's address, so that is the one to show.
      if (!/http:\/\/127\.0\.0\.1/.test(line)) return line && logger.info(line);
      resolve(() => (child.stdin.end(), exited));
    });
  });
}

async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}
