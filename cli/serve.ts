import { type ArgsDef, type CommandDef, defineCommand } from "citty";
import { dir, engine, store, types } from "./arguments.ts";
import { isChild, stopWithParent } from "./child.ts";
import { UsageError } from "./failure.ts";
import { Runner } from "./runner.ts";
import { superviseWorkers } from "./workers.ts";

const args = {
  dir,
  port: { type: "string", description: "The port; 0 picks a free one (default: 7654)" },
  host: { type: "string", description: "The address to listen on (default: 127.0.0.1)" },
  store,
  engine,
  workers: { type: "string", description: "How many processes share the port; it needs a cluster" },
  "tls-cert": { type: "string", valueHint: "file", description: "A certificate, in PEM" },
  "tls-key": { type: "string", valueHint: "file", description: "Its private key, in PEM" },
} as const satisfies ArgsDef;

export function serveCommand(name: string, description: string): CommandDef {
  return defineCommand({
    meta: { name, description },
    args: name === "dev" ? { ...args, types } : args,
    async run({ args: given }) {
      const { dir, port, host, store, engine, "tls-cert": cert, "tls-key": key } = given;
      if ((cert === undefined) !== (key === undefined)) {
        throw new UsageError("--tls-cert and --tls-key go together.");
      }
      const { workers } = given;
      if (workers !== undefined && (name === "dev" || !/^[1-9]\d{0,2}$/.test(workers))) {
        throw new UsageError("--workers is for serve, and takes a number from 1 to 999.");
      }
      if (workers && !isChild) return superviseWorkers(Number(workers));
      const [since, dev] = [Date.now(), name === "dev" || undefined];
      const tls = cert === undefined ? {} : { tls: { cert, key: key! } };
      // `port` is really a string. The settings convert it, and report it if it is not a number.
      const overrides = { port: port as number | undefined, dev, host, store, engine, ...tls };
      const runner = new Runner(dir, overrides, {
        isWorker: workers !== undefined,
        types: given.types as string | undefined,
      });
      await runner.start();
      if (dev) runner.watch(since);
      if (isChild) stopWithParent();
    },
  }) as CommandDef;
}
