import { cpSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import process from "node:process";
import { CLI, NODE_22, Program, project, ROOT, run, TestServer } from "../support/runtimes.ts";
import { until } from "../support/wait.ts";
import { convertV4MiniflareOptions, Miniflare } from "../tools/miniflare.js";

const OFFLINE = {
  WRANGLER_SEND_METRICS: "false",
  WRANGLER_SEND_ERROR_REPORTS: "false",
  WRANGLER_HIDE_BANNER: "true",
  CLOUDFLARE_CF_FETCH_ENABLED: "false",
};
Object.assign(process.env, OFFLINE);

/** A copy of an application's own files, so that building leaves the original alone. */
export function copyOf(dir) {
  const copy = project();
  for (
    const name of [
      "app.ts",
      "topics",
      "public",
      "areas",
      "topicwire.yaml",
      "routes.yaml",
      "handlers",
    ].filter((name) => existsSync(`${dir}/${name}`))
  ) {
    cpSync(`${dir}/${name}`, `${copy}/${name}`, { recursive: true });
  }
  return copy;
}

/** Gives the script that `wrangler deploy --dry-run` makes of a folder that has been built. */
export async function dryRun(dir, ...args) {
  const wrangler = `${ROOT}/tests/tools/node_modules/wrangler/bin/wrangler.js`;
  const env = { ...OFFLINE, WRANGLER_LOG_PATH: `${dir}/.wrangler/logs` };
  await new Program([
    NODE_22,
    wrangler,
    "deploy",
    ...args,
    "--config",
    "wrangler.jsonc",
    "--dry-run",
    "--outdir",
    ".wrangler/out",
  ], { cwd: dir, env }).succeeds();
  const [script] = new Bun.Glob("*.js").scanSync(`${dir}/.wrangler/out`);
  return {
    dir,
    script: readFileSync(`${dir}/.wrangler/out/${script}`, "utf8"),
    config: JSON.parse(readFileSync(`${dir}/wrangler.jsonc`, "utf8")),
  };
}

export async function bundle(dir, ...args) {
  await run("bun", [CLI, "build", dir, "--target", "cloudflare"]).succeeds();
  // Wrangler would build once more, which only takes time.
  const config = JSON.parse(readFileSync(`${dir}/wrangler.jsonc`, "utf8"));
  writeFileSync(`${dir}/wrangler.jsonc`, JSON.stringify({ ...config, build: undefined }));
  return dryRun(dir, ...args);
}

/**
 * Runs a bundle on workerd. It stands where a `Program` would. Data lasts in the folder `storage`.
 * `later` has the bundles, each with its own `env` if need be, that `deploy` can switch to.
 */
export async function startWorker(
  { script, config, dir },
  { env = {}, hibernating, onEviction, storage, later = [] } = {},
) {
  const program = { stdout: "", stderr: "" };
  const module = (name, contents = readFileSync(`${import.meta.dir}/${name}`, "utf8")) => (
    { type: "ESModule", path: `/${name}`, contents }
  );
  const builds = [{ script }, ...later];
  const index = builds.map((_, n) => `import * as b${n} from "./${n}.js";`).join("") +
    `export default [${builds.map(({ env }, n) => `{ ...b${n}, env: ${JSON.stringify(env)} }`)}];`;
  const [{ name: binding, class_name: className }] = config.durable_objects.bindings;
  const miniflare = new Miniflare(convertV4MiniflareOptions({
    name: "app",
    cf: false,
    host: "127.0.0.1",
    port: 0,
    modulesRoot: "/",
    modules: [
      ...["probed.js", "meter.js", "timer-count.js"].map((name) => module(name)),
      module("builds.js", index),
      ...builds.map(({ script }, n) => module(`${n}.js`, script)),
    ],
    compatibilityDate: config.compatibility_date,
    compatibilityFlags: config.compatibility_flags,
    durableObjects: { [binding]: { className, useSQLite: true } },
    assets: config.assets && {
      directory: `${dir}/${config.assets.directory}`,
      binding: config.assets.binding,
      routerConfig: {
        has_user_worker: true,
        invoke_user_worker_ahead_of_assets: config.assets.run_worker_first,
      },
      assetConfig: { html_handling: config.assets.html_handling },
    },
    bindings: env,
    resourcePersistencePath: storage,
    handleStructuredLogs: ({ message }) => program.stderr += `${message}\n`,
  }));
  const server = new TestServer(program, (await miniflare.ready).origin);
  program.stop = () => miniflare.dispose();

  /** Runs one of the commands in probed.js. */
  const probe = server.probe = async (command, given = null) => {
    const init = { method: "POST", body: JSON.stringify(given) };
    return await (await fetch(`${server.url}/__probe/${command}`, init)).json();
  };
  server.awake = async () => await probe("timers") > 0;
  server.evict = async (name) => {
    await probe("evicting", name);
    await miniflare.unsafeEvictDurableObject("app", className, { name, webSockets: "hibernate" })
      .then(() => onEviction?.(name), (error) => {
        if (!/not currently running/.test(error.message)) throw error;
      });
  };
  const evictAll = async () => await Promise.all((await probe("awake")).map(server.evict));
  /** Waits until every object is idle, and makes them hibernate. */
  server.hibernate = async () => {
    await until(async () => !await server.awake(), "the objects to have no timer");
    await evictAll();
  };
  /** The objects will wake under the nth of `later`, counted from 1. */
  server.deploy = (build = 1) => server.hibernate().then(() => probe("set", { build }));
  /** What all objects together have done since the last time. */
  server.usage = async () => {
    const sum = { wakes: 0, calls: 0, messages: 0, alarms: 0, written: 0, read: 0, scans: 0 };
    for (const meter of Object.values(await probe("meters"))) {
      for (const what in sum) sum[what] += meter[what];
    }
    return sum;
  };
  if (hibernating) {
    /** Whether a handler that a test left hanging would keep an object awake for later tests. */
    server.isHeldAwake = async () => {
      // A socket that is closing has a long timer too, but only for a moment.
      for (let tries = 0; tries < 5; tries++) {
        if (!await probe("timers", 5000)) return false;
        await Bun.sleep(10);
      }
      return true;
    };
    program.beforeStep = async () => {
      // A packet that is still on its way can start a timer, for which the eviction would wait.
      if (!await server.awake() || !await server.awake()) {
        await Promise.race([evictAll().catch(() => {}), Bun.sleep(200)]);
      }
    };
  }
  return server;
}
