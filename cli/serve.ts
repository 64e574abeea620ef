import { type ArgsDef, type CommandDef, defineCommand } from "citty";
import { type App, loadApp, serve } from "../mod.ts";
import { dir, rejectUnknown, store } from "./arguments.ts";
import { isChild, stopWithParent } from "./child.ts";
import { UsageError } from "./failure.ts";
import { superviseWorkers } from "./workers.ts";

const args = {
  dir,
  port: { type: "string", description: "The port; 0 picks a free one (default: 7654)" },
  host: { type: "string", description: "The address to listen on (default: 127.0.0.1)" },
  store,
  engine: { type: "string", description: "local (the default), or a redis URL for a cluster" },
  workers: { type: "string", description: "How many processes share the port; it needs a cluster" },
  "tls-cert": { type: "string", valueHint: "file", description: "A certificate, in PEM" },
  "tls-key": { type: "string", valueHint: "file", description: "Its private key, in PEM" },
} as const satisfies ArgsDef;

export function serveCommand(name: string, description: string): CommandDef {
  return defineCommand({
    meta: { name, description },
    args,
    async run({ args: given }) {
      rejectUnknown(args, given);
      const { dir, port, host, store, engine, "tls-cert": cert, "tls-key": key } = given;
      if ((cert === undefined) !== (key === undefined)) {
        throw new UsageError("--tls-cert and --tls-key go together.");
      }
      const { workers } = given;
      if (workers !== undefined && (name === "dev" || !/^[1-9]\d{0,2}$/.test(workers))) {
        throw new UsageError("--workers is for serve, and takes a number from 1 to 999.");
      }
      if (workers && !isChild) return superviseWorkers(Number(workers));
      const app = await loadApp(dir, {
        // The settings read a number from text, and say so if it is none.
        port: port as number | undefined,
        dev: name === "dev" || undefined,
        host,
        store,
        engine,
        tls: cert === undefined ? undefined : { cert, key: key! },
      });
      try {
        if (workers && app.settings.engine === "local") {
          throw new UsageError("--workers needs a cluster engine. Set TOPICWIRE_ENGINE=redis://….");
        }
        const { url } = serve(app, { reusePort: workers !== undefined });
        if (isChild) stopWithParent();
        console.log(`Topicwire is listening on ${url} (${url.replace("http", "ws")})\n`);
        console.log(routeTable(app));
      } catch (error) {
        await app.stop();
        throw error;
      }
    },
  }) as CommandDef;
}

function routeTable(app: App): string {
  const routes = app.routes();
  if (routes.length === 0) return "  No routes yet. Add a file such as topics/ping.ts.";
  const width = routes.reduce((widest, { pattern }) => Math.max(widest, pattern.length), 0);
  return routes
    .map(({ kind, pattern, file }) => `  ${kind.padEnd(6)}  ${pattern.padEnd(width)}  ${file}`)
    .join("\n");
}
