import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import process from "node:process";
import { BARE, type Dialect, NATS, OVER_HTTP, PLAIN, PUSHER, SOCKET_IO, V1 } from "./dialects.ts";

const ROOT = join(import.meta.dirname, "..");
export const BUN = [process.execPath, "--no-env-file"];
export const DENO = [join(ROOT, "node_modules/deno/deno"), "run", "-A"];
const WITH_PUSHER = ["env", "WITH_PUSHER=1"];

/** The processes that together are one contestant. Their figures come from Linux's `/proc`. */
export class Server {
  readonly ports: number[] = [];
  readonly dialect: Dialect;
  readonly #children: ChildProcess[] = [];
  #folder: string | undefined;

  constructor(dialect: Dialect) {
    this.dialect = dialect;
    process.on("exit", this.#end);
  }

  get folder(): string {
    return this.#folder ??= mkdtempSync(join(tmpdir(), "topicwire-bench-"));
  }

  /** Starts a process, and gives the match once it has printed something that matches. */
  launch([command, ...args]: string[], ready: RegExp): Promise<RegExpExecArray> {
    const env = { PATH: process.env.PATH, HOME: process.env.HOME, NODE_ENV: "production" };
    const child = spawn(command!, args, { cwd: ROOT, env, stdio: ["ignore", "pipe", "inherit"] });
    this.#children.push(child);
    return new Promise((resolve, reject) => {
      child.on("error", reject).on("exit", () => reject(new Error(`${args.join(" ")} exited.`)));
      child.stdout.on("data", (text) => {
        const match = ready.exec(String(text));
        if (match) resolve(match);
      });
    });
  }

  async listen(command: string[]): Promise<this> {
    this.ports.push(Number((await this.launch(command, /http:\/\/127\.0\.0\.1:(\d+)/))[1]));
    return this;
  }

  /** User and system time, of all threads. */
  cpuSeconds(): number {
    return this.#sum((proc) => {
      const fields = readFileSync(`${proc}/stat`, "utf8").split(") ")[1]!.split(" ");
      return (Number(fields[11]) + Number(fields[12])) / 100;
    });
  }

  residentKiB(): number {
    return this.#sum((proc) =>
      Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`${proc}/status`, "utf8"))![1])
    );
  }

  /** The most that has been resident since `resetPeak`. */
  peakKiB(): number {
    return this.#sum((proc) =>
      Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`${proc}/status`, "utf8"))![1])
    );
  }

  resetPeak(): void {
    for (const { pid } of this.#children) writeFileSync(`/proc/${pid}/clear_refs`, "5");
  }

  descriptors(): number {
    return this.#sum((proc) => readdirSync(`${proc}/fd`).length);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    const running = this.#children.filter((child) => child.exitCode === null && !child.signalCode);
    const exits = running.map((child) => once(child, "exit"));
    this.#end();
    await Promise.all(exits);
  }

  readonly #end = (): void => {
    process.off("exit", this.#end);
    for (const child of this.#children) child.kill("SIGKILL");
    if (this.#folder) rmSync(this.#folder, { recursive: true, force: true });
  };

  #sum(figure: (proc: string) => number): number {
    return this.#children.reduce((sum, { pid }) => sum + figure(`/proc/${pid}`), 0);
  }
}

/** The same application on another checkout of Topicwire, which has its dependencies installed. */
function baseline(runtime: string[]): Promise<Server> {
  const dir = resolve(process.env.BASELINE!);
  const serve = [`${dir}/cli/main.ts`, "serve", `${dir}/bench/app`, "--port", "0"];
  return new Server(V1).listen([...runtime, ...serve]);
}

export function topicwire(runtime: string[], ...flags: string[]): string[] {
  return [...runtime, "cli/main.ts", "serve", "bench/app", "--port", "0", ...flags];
}

function freePort(): number {
  const probe = Bun.listen({ hostname: "127.0.0.1", port: 0, socket: { data() {} } });
  const { port } = probe;
  probe.stop(true);
  return port;
}

async function onRedis(nodes: number): Promise<Server> {
  const [server, port] = [new Server(V1), freePort()];
  const redis = ["redis-server", "--bind", "127.0.0.1", "--port", `${port}`, "--save", ""];
  await server.launch([...redis, "--dir", server.folder], /Ready to accept/);
  const url = `redis://127.0.0.1:${port}`;
  while (server.ports.length < nodes) {
    await server.listen(topicwire(BUN, "--engine", url, "--store", url));
  }
  return server;
}

async function nats(): Promise<Server> {
  const [server, port] = [new Server(NATS), freePort()];
  const config = `${server.folder}/nats.conf`;
  writeFileSync(
    config,
    `listen: "127.0.0.1:-1", websocket { listen: "127.0.0.1:${port}", no_tls: true }`,
  );
  // Debian's is in /usr/sbin. It logs to its standard error.
  await server.launch(
    ["sh", "-c", `PATH="$PATH:/usr/sbin" exec nats-server -c "$0" 2>&1`, config],
    /Server is ready/,
  );
  server.ports.push(port);
  return server;
}

function onSqlite(): Promise<Server> {
  const server = new Server(V1);
  return server.listen(topicwire(BUN, "--store", `sqlite:${server.folder}/store.db`));
}

export const SERVERS = {
  "Topicwire, Bun": () => new Server(V1).listen(topicwire(BUN)),
  "Bare Bun": () => new Server(BARE).listen([...BUN, "bench/peers/bare-bun.ts"]),
  "Topicwire, Deno": () => new Server(V1).listen(topicwire(DENO)),
  "Bare Deno": () => new Server(BARE).listen([...DENO, "bench/peers/bare-deno.ts"]),
  "Socket.IO, Bun": () => new Server(SOCKET_IO).listen([...BUN, "bench/peers/socket-io-bun.mjs"]),
  "Socket.IO, Node": () => new Server(SOCKET_IO).listen(["node", "bench/peers/socket-io-node.mjs"]),
  "NATS": nats,
  "No subprotocol, Bun": () => new Server(PLAIN).listen(topicwire(BUN)),
  "No subprotocol, Deno": () => new Server(PLAIN).listen(topicwire(DENO)),
  "Pusher's protocol, Bun": () => new Server(PUSHER).listen([...WITH_PUSHER, ...topicwire(BUN)]),
  "Pusher's protocol, Deno": () => new Server(PUSHER).listen([...WITH_PUSHER, ...topicwire(DENO)]),
  "Fallback, Bun": () => new Server(OVER_HTTP).listen(topicwire(BUN)),
  "Fallback, Deno": () => new Server(OVER_HTTP).listen(topicwire(DENO)),
  "Baseline, Bun": () => baseline(BUN),
  "Baseline, Deno": () =>
    baseline([...DENO, "--config", resolve(process.env.BASELINE!, "deno.json")]),
  "SQLite, Bun": onSqlite,
  "One node and Redis": () => onRedis(1),
  "Two nodes and Redis": () => onRedis(2),
} satisfies Record<string, () => Promise<Server>>;

export type ServerName = keyof typeof SERVERS;
