// Vite runs on Node, and an install from a git URL may have no dist/, so this is JavaScript.
import { existsSync } from "node:fs";
import { resolve as absolute } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { removeOldOutput } from "./built-page.mjs";
import { freePort, startServer } from "./dev-server.mjs";
import { markForwarded } from "./forwarding.mjs";
import { PageModules } from "./page-modules.mjs";
import { ServerFiles } from "./server-files.mjs";

const OPTIONS = ["dir", "types", "proxy"];

const inPackage = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));

/**
 * The latest server for each application folder, so that a restart can stop it first. Vite sets up
 * new plugins before it closes the old ones, and two servers must not share a store.
 */
const servers = new Map();

/** @param {import("./plugin.d.mts").TopicwireOptions} options */
export function topicwire(options = {}) {
  const unknown = Object.keys(options).find((key) => !OPTIONS.includes(key));
  if (unknown) throw new Error(`topicwire has no option ${unknown}. It has ${OPTIONS.join(", ")}.`);
  const { dir = ".", types, proxy = ["/ws", "/api"] } = options;
  let folder, port, config, page;
  /** The application's `public/`, if the page is built into it and this plugin clears it. */
  let pageFolder;
  const written = new Set();
  /** Functions that stop the servers, oldest first. An inline plugin is reused across restarts. */
  const stops = [];
  return {
    name: "topicwire",

    async config({ root = ".", build }, { command, isPreview }) {
      const resolve = existsSync(inPackage("dist")) ? {} : {
        alias: {
          "topicwire/client": inPackage("client/mod.ts"),
          "topicwire/react": inPackage("client/react.ts"),
        },
      };
      folder = absolute(root, dir);
      const outDir = absolute(root, build?.outDir ?? "dist");
      if (
        command === "build" && outDir === absolute(folder, "public") && !("emptyOutDir" in build)
      ) {
        pageFolder = outDir;
        return { resolve, build: { emptyOutDir: false } };
      }
      if (command !== "serve" || isPreview || process.env.VITEST) return { resolve };
      port = servers.get(folder)?.port ?? await freePort();
      // Vite calls `bypass` for each request and socket, and proxies it if the result is undefined.
      const bypass = (request) => markForwarded(request, config.server);
      const target = { target: `http://127.0.0.1:${port}`, ws: true, bypass };
      // Match whole path segments, so that `/api` does not capture a page such as `/apis`.
      const entries = proxy.map((path) => [`^${path.replace(/[^\w/]/g, "\\$&")}(/|\\?|$)`, target]);
      // Pre-transforming would load even denied imports, and Vite would serve them from its cache.
      const server = { proxy: Object.fromEntries(entries), preTransformRequests: false };
      return { resolve, server };
    },

    configResolved(resolved) {
      config = resolved;
    },

    async configureServer(server) {
      if (!port) return;
      const { root, logger } = server.config;
      const args = [dir, "--host", "127.0.0.1", "--port", String(port)];
      if (types) args.push("--types", types);
      await servers.get(folder)?.stop();
      const files = new ServerFiles(folder);
      page = new PageModules(server.environments.client);
      files.hideFrom(server, page);
      const stop = await startServer(root, args, logger, (report) => files.add(report));
      servers.set(folder, { port, stop });
      stops.push(stop);
      const { printUrls } = server;
      server.printUrls = () => {
        printUrls();
        logger.info(`  ➜  Inspector: http://127.0.0.1:${port}/_inspector/`);
      };
    },

    // If another server provides the HTML, the page's entries are listed as the build's input.
    async buildStart() {
      const { input = [] } = config.build.rollupOptions;
      for (const entry of typeof input === "string" ? [input] : Object.values(input)) {
        await page?.addEntry(entry, absolute(config.root, "index.html"));
      }
    },

    // Run before Vite's own hook, which rewrites the scripts' URLs.
    transformIndexHtml: {
      order: "pre",
      handler: (html, { filename }) => page?.addHtml(html, filename),
    },

    async buildEnd() {
      await stops.shift()?.();
    },

    writeBundle(output, bundle) {
      if (!pageFolder || absolute(output.dir ?? ".") !== pageFolder) return;
      for (const name of Object.keys(bundle)) written.add(name);
    },

    closeBundle() {
      if (written.size > 0) removeOldOutput(pageFolder, written, config.publicDir);
      written.clear();
    },
  };
}
