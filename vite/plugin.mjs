// Vite runs on Node, and an install from a git URL may have no dist/, so this is JavaScript.
import { existsSync } from "node:fs";
import { resolve as absolute } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { freePort, startServer } from "./dev-server.mjs";

const inPackage = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));

/**
 * The last server of each application. When Vite restarts, it sets its plugins up again before it
 * closes the old ones, and two servers must not share a store.
 */
const servers = new Map();

/** @param {import("./plugin.d.mts").TopicwireOptions} options */
export function topicwire({ dir = ".", types, proxy = ["/ws", "/api"] } = {}) {
  let folder, port;
  /** Oldest first. A plugin that is given inline lives through restarts. */
  const stops = [];
  return {
    name: "topicwire",

    async config({ root = "." }, { command, isPreview }) {
      const resolve = existsSync(inPackage("dist")) ? {} : {
        alias: {
          "topicwire/client": inPackage("client/mod.ts"),
          "topicwire/react": inPackage("client/react.ts"),
        },
      };
      if (command !== "serve" || isPreview || process.env.VITEST) return { resolve };
      folder = absolute(root, dir);
      port = servers.get(folder)?.port ?? await freePort();
      const target = { target: `http://127.0.0.1:${port}`, ws: true };
      // A whole segment, so that the page /apis is still Vite's.
      const entries = proxy.map((path) => [`^${path.replace(/[^\w/]/g, "\\$&")}(/|\\?|$)`, target]);
      return { resolve, server: { proxy: Object.fromEntries(entries) } };
    },

    async configureServer(server) {
      if (!port) return;
      const { root, logger } = server.config;
      const args = [dir, "--host", "127.0.0.1", "--port", String(port)];
      if (types) args.push("--types", types);
      await servers.get(folder)?.stop();
      const stop = await startServer(root, args, logger);
      servers.set(folder, { port, stop });
      stops.push(stop);
      const { printUrls } = server;
      server.printUrls = () => {
        printUrls();
        logger.info(`  ➜  Inspector: http://127.0.0.1:${port}/_inspector/`);
      };
    },

    async buildEnd() {
      await stops.shift()?.();
    },
  };
}
