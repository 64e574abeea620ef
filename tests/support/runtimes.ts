import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import process from "node:process";
import { Peer } from "./peer.ts";
import { unique, until } from "./wait.ts";

export const ROOT = join(import.meta.dir, "../..");
export const CLI = join(ROOT, "cli/main.ts");
export const NODE_22 = join(ROOT, "tests/tools/node_modules/.bin/node");
export const FIXTURE = join(ROOT, "tests/fixtures/app");

/** TEST_BUN and TEST_DENO run the servers on other versions. */
const COMMANDS = {
  bun: [process.env.TEST_BUN ?? process.execPath, "--no-env-file"],
  deno: [
    process.env.TEST_DENO ?? join(ROOT, "node_modules/deno/deno"),
    ...["run", "-A", "--config", join(ROOT, "deno.json")],
  ],
};

export const RUNTIMES = Object.keys(COMMANDS);

const children = new Set();
const folders = [];

/** Ends every process, and removes every folder, that is left. */
export function cleanUp() {
  for (const child of children) child.kill("SIGKILL");
  for (const folder of folders.splice(0)) rmSync(folder, { recursive: true, force: true });
}

/** A folder of the given files. It lies inside the package, so that they can import it by name. */
export function project(files = {}) {
  mkdirSync(join(ROOT, "tests/tmp"), { recursive: true });
  const folder = mkdtempSync(join(ROOT, "tests/tmp/project-"));
  folders.push(folder);
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
  }
  return folder;
}

const SHARED_APP = /\/(tests\/fixtures|examples)\//;

/**
 * Many servers run a fixture or an example at once. On the default store they would wait for each
 * other, and leave a data/ folder in the repository. So they get memory, unless they are given a
 * store or an engine. An application in a `project` has the default store, as a user's has.
 */
function storeFor(command, env) {
  const hasEngine = (env.TOPICWIRE_ENGINE ?? "local") !== "local" || command.includes("--engine");
  const isShared = command.some((word) => SHARED_APP.test(`/${word}`));
  return isShared && !hasEngine ? { TOPICWIRE_STORE: "memory" } : {};
}

/** A running program, and what it has printed. */
export class Program {
  stdout = "";
  stderr = "";

  constructor(command, { env = {}, cwd = ROOT, detached = false } = {}) {
    const inherited = Object.entries(process.env)
      .filter(([name]) => !/^(TOPICWIRE_|PORT$|HOST$|FORCE_COLOR$)/.test(name));
    this.child = Bun.spawn(command, {
      cwd,
      detached,
      env: {
        ...Object.fromEntries(inherited),
        NO_COLOR: "1",
        DENO_NO_UPDATE_CHECK: "1",
        ...storeFor(command, env),
        ...env,
      },
      stdin: "pipe",
      stdout: "pipe",
      stderr: "pipe",
    });
    children.add(this.child);
    const read = async (name) => {
      for await (const text of this.child[name].pipeThrough(new TextDecoderStream())) {
        this[name] += text;
      }
    };
    /** Resolves to the exit code. */
    this.exited = Promise.all([this.child.exited, read("stdout"), read("stderr")]).then(
      ([code]) => {
        children.delete(this.child);
        return code;
      },
    );
  }

  /** Gives what it printed, or throws that if it failed. */
  async succeeds() {
    const code = await this.exited;
    if (code !== 0) throw new Error(`It exited with ${code}:\n${this.stdout}${this.stderr}`);
    return this.stdout;
  }

  stop(signal = "SIGTERM") {
    this.child.kill(signal);
    return this.exited;
  }
}

export function commandFor(runtime, args) {
  return [...COMMANDS[runtime], ...args];
}

export function run(runtime, args, options) {
  return new Program(commandFor(runtime, args), options);
}

/** A server under test, and the peers that have connected to it. */
export class TestServer {
  #peers = [];

  constructor(program, url) {
    this.program = program;
    this.url = url;
  }

  connect(path = "/", options) {
    const peer = new Peer();
    // Other protocols are not offered the fallback.
    if (this.rawSocket && !options?.text) peer.socket = this.rawSocket();
    peer.beforeStep = this.program.beforeStep;
    this.#peers.push(peer);
    return peer.open(this.url + path, options);
  }

  /** Gives a new tag, and a peer that is sent what the fixture notes under that tag. */
  async watch() {
    const tag = unique();
    const watcher = await this.connect();
    await watcher.call(`/notes/${tag}/$subscribe`);
    return { tag, watcher };
  }

  async ready() {
    return (await fetch(`${this.url}/readyz`)).ok;
  }

  dropPeers() {
    for (const peer of this.#peers.splice(0)) peer.socket.cut();
  }

  stop(signal = "SIGKILL") {
    this.dropPeers();
    return this.program.stop(signal);
  }
}

/** Waits until a program has printed its URL. */
export async function listening(program) {
  const [url] = await until(() => {
    if (program.child.exitCode !== null) throw new Error(`The server exited:\n${program.stderr}`);
    return /https?:\/\/[^\s/]+:\d+/.exec(program.stdout);
  }, () => `the server to listen:\n${program.stderr}`);
  return new TestServer(program, url);
}

export async function start(runtime, { dir = FIXTURE, args = [], env, port = 0 } = {}) {
  const program = run(runtime, [CLI, "serve", dir, "--port", String(port), ...args], { env });
  return Object.assign(await listening(program), { env });
}

/** Starts a server that must not start, and gives the one line that it prints. */
export async function refusal(runtime, ...args) {
  const program = run(runtime, [CLI, "serve", FIXTURE, "--port", "0", ...args]);
  await until(() => program.child.exitCode !== null || program.stdout.includes("http://"));
  const code = await program.stop("SIGKILL");
  if (code === 1 && /^topicwire: .*\n$/.test(program.stderr)) return program.stderr;
  throw new Error(`It was not refused with one line:\n${program.stdout}${program.stderr}`);
}

/** The environment that sets these limits. */
export function limits(values) {
  return Object.fromEntries(
    Object.entries(values).map(([key, value]) => [
      `TOPICWIRE_LIMITS_${key.replace(/[A-Z]/g, "_$&").toUpperCase()}`,
      String(value),
    ]),
  );
}

let lastPort = Math.floor(Math.random() * 20_000);

/** Below the ports that the system gives to outgoing connections, so that none takes it meanwhile. */
export function freePort() {
  for (;;) {
    try {
      const port = 10_000 + ++lastPort % 20_000;
      using listener = Bun.listen({ hostname: "127.0.0.1", port, socket: { data() {} } });
      return listener.port;
    } catch (error) {
      if (error.code !== "EADDRINUSE") throw error;
    }
  }
}

function removeLater(folder) {
  folders.push(folder);
  return folder;
}

/** An empty folder in which nothing of this package can be found. */
export function outsideFolder() {
  return removeLater(mkdtempSync(join(tmpdir(), "topicwire-")));
}

/** Writes cert.pem and key.pem. */
export function makeCertificate(dir, names = "IP:127.0.0.1") {
  const request = "req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=test";
  execFileSync("openssl", [...request.split(" "), "-addext", `subjectAltName=${names}`], {
    cwd: dir,
    stdio: "ignore",
  });
  return dir;
}
