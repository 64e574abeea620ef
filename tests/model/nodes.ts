import { cpSync, readdirSync, rmSync } from "node:fs";
import { freePort, project, ROOT, start } from "../support/runtimes.ts";
import { until } from "../support/wait.ts";

export const APP = `${ROOT}/tests/fixtures/model`;
export const LONG_MS = 90_000;

const SETTINGS = {
  TOPICWIRE_HEARTBEAT: "2000",
  TOPICWIRE_DRAIN_MS: "0",
  TOPICWIRE_SHUTDOWN_MS: "3000",
};

/** Server processes that keep their ports through restarts. `envOf(n)` gives a node's settings. */
export async function startNodes(runtimes, envOf) {
  const ports = runtimes.map(freePort);
  let ahead = 0;
  function launch(n) {
    const env = { ...SETTINGS, ...envOf(n), MODEL_CLOCK_AHEAD: String(ahead) };
    return start(runtimes[n], { dir: APP, port: ports[n], env });
  }
  const nodes = await Promise.all(runtimes.map((_, n) => launch(n)));
  async function relaunch(n) {
    let failure;
    const attempt = () => launch(n).catch((error) => void (failure = error));
    nodes[n] = await until(attempt, () => `the node to start: ${failure}`, LONG_MS);
  }
  const restartBy = (signal) => async (n) => {
    await nodes[n % nodes.length].stop(signal);
    await relaunch(n % nodes.length);
  };
  const stop = () => Promise.all(nodes.map((node) => node.stop("SIGKILL")));
  return {
    urls: nodes.map(({ url }) => url),
    program: (n) => nodes[n].program,
    log: () => nodes.map(({ program }) => program.stderr).join(""),
    stop,
    /** Starts the nodes that have ended by themselves, and gives the last line that each printed. */
    async revive() {
      const lines = [];
      for (const [n, { program: { child, stderr } }] of nodes.entries()) {
        if (child.exitCode === null && child.signalCode === null) continue;
        lines.push(stderr.trim().split("\n").at(-1).slice(0, 300));
        await relaunch(n);
      }
      return lines;
    },
    /** Kills every node, and starts them again after `work`. */
    async whileDown(work) {
      await stop();
      await work();
      await Promise.all(nodes.map((_, n) => relaunch(n)));
    },
    faults: {
      kill: restartBy("SIGKILL"),
      restart: restartBy("SIGTERM"),
      async skipTime(ms) {
        ahead += ms;
        await Promise.all(nodes.map(({ url }) => fetch(`${url}/skip/${ms}`, { method: "POST" })));
      },
    },
  };
}

/** A copy of a folder, as a snapshot of its disk would have it. */
export function folderBackup(dir) {
  const copy = project();
  function replace(from, to) {
    for (const name of readdirSync(to)) rmSync(`${to}/${name}`, { recursive: true });
    cpSync(from, to, { recursive: true });
  }
  return {
    /** Freezes the program that writes there, so that the files are all of one moment. */
    async take({ child }) {
      child.kill("SIGSTOP");
      // The signal takes a moment to reach a thread that is in the middle of a write.
      await Bun.sleep(5);
      try {
        replace(dir, copy);
      } finally {
        child.kill("SIGCONT");
      }
    },
    putBack: () => replace(copy, dir),
  };
}

/** The faults of the link between a node and its database, which passes through one of `proxies`. */
export function linkFaults(proxies) {
  return {
    cutStore: (n) => proxies[n % proxies.length].cutAll(),
    async stallStore(n, meanwhile) {
      const links = [...proxies[n % proxies.length].links];
      for (const link of links) link.stall(["up", "down", "both"][n % 3]);
      await meanwhile();
      for (const link of links) n < 3 ? link.resume() : link.cut();
    },
  };
}
