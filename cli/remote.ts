import process from "node:process";
import { type ArgsDef, type CommandDef, defineCommand } from "citty";
import type { App, ConnectionInfo } from "../mod.ts";
import { json, url } from "./arguments.ts";
import { UsageError } from "./failure.ts";
import { table } from "./table.ts";

const key = {
  type: "string",
  description: "The inspector's key (default: $TOPICWIRE_INSPECTOR_KEY)",
} as const;

/** Defines a command that calls a server's inspector. `show` is a fixed message or a formatter. */
function remote<Answer>(
  name: string,
  description: string,
  show: string | ((answer: Answer) => string),
): CommandDef {
  const args: ArgsDef = typeof show === "string" ? { url, key } : { url, key, json };
  return defineCommand({
    meta: { name, description },
    args,
    async run({ args: given }) {
      const base = String(given.url).replace(/^ws/, "http").replace(/\/$/, "");
      const response = await fetch(`${base}/_inspector/api/${name}`, {
        method: typeof show === "string" ? "POST" : "GET",
        headers: {
          authorization: `Bearer ${given.key ?? process.env.TOPICWIRE_INSPECTOR_KEY ?? ""}`,
        },
        signal: AbortSignal.timeout(30_000),
      }).catch(() =>
        Promise.reject(new UsageError(`No server answered at ${base}. Name it with --url.`))
      );
      const answer = await response.json().catch(() => undefined);
      if (!response.ok || !answer) {
        throw new UsageError(
          answer?.error ?? `${base} has no inspector. Start it with TOPICWIRE_INSPECTOR_KEY set.`,
        );
      }
      console.log(
        typeof show === "string"
          ? show
          : given.json
          ? JSON.stringify(answer, null, 2)
          : show(answer),
      );
    },
  });
}

function status(stats: ReturnType<App["stats"]> & { uptimeMs: number }): string {
  const sum = (counts: Record<string, number>): number =>
    Object.values(counts).reduce((a, b) => a + b, 0);
  const { uptimeMs, connections, topics, subscriptions, packets, deliveries, errors, backlog } =
    stats;
  return table(
    Object.entries({
      uptime: `${Math.round(uptimeMs / 1000)} s`,
      ...{ connections, topics, subscriptions: sum(subscriptions), packets },
      ...{ deliveries: sum(deliveries), errors: sum(errors), backlog: `${backlog.total} bytes` },
    }).map(([name, value]) => [name, String(value)]),
  );
}

function connections(list: (Omit<ConnectionInfo, "user"> & { user?: string })[]): string {
  const rows = list.map((
    { id, user = "-", ip, path, topics },
  ) => [id, user, ip, path, topics.join(" ")]);
  return table([["ID", "USER", "ADDRESS", "PATH", "TOPICS"], ...rows]);
}

export const remoteCommands: Record<string, CommandDef> = {
  status: remote("status", "Show what a running server has, and has done", status),
  connections: remote("connections", "List a running server's connections", connections),
  reload: remote(
    "reload",
    "Have a running server load its routes again, and keep its sockets",
    "Reloaded.",
  ),
  restart: remote(
    "restart",
    "Have a running server close its sockets, and load everything again",
    "Restarting.",
  ),
  stop: remote("stop", "Have a running server finish its work and exit", "Stopping."),
};
