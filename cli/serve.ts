import { type ArgsDef, type CommandDef, defineCommand } from "citty";
import { type App, loadApp, serve } from "../mod.ts";
import { dir, rejectUnknown } from "./arguments.ts";
import { UsageError } from "./failure.ts";

const args = {
  dir,
  port: { type: "string", description: "The port; 0 picks a free one (default: 7654)" },
  host: { type: "string", description: "The address to listen on (default: 127.0.0.1)" },
  store: { type: "string", description: "memory (the default), or sqlite:PATH" },
  engine: { type: "string", description: "What ties processes together (default: local)" },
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
        const { url } = serve(app);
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
