import process from "node:process";
import { type Child, portOf, startChild } from "./child.ts";

/** A worker that dies sooner than this is restarted after ever longer waits. */
const STEADY_MS = 10_000;

/** Runs `count` servers on one port until a signal comes, and replaces any that dies. */
export async function superviseWorkers(count: number): Promise<void> {
  const workers = new Set<Child>();
  let stopping = false;
  let port: string | undefined = undefined;

  function start(failures: number): Promise<string | undefined> {
    const [worker, born] = [startChild(...port ? ["--port", port] : []), Date.now()];
    workers.add(worker);
    worker.once("close", (code, signal) => {
      workers.delete(worker);
      if (stopping) return workers.size === 0 && process.exit(0);
      // The first one has said what is wrong with the application.
      if (!port) process.exit(code || 1);
      const young = Date.now() - born < STEADY_MS ? failures + 1 : 0;
      console.error(
        `topicwire: worker ${worker.pid} ended (${signal ?? code}), and is being replaced.`,
      );
      setTimeout(() => stopping || start(young), Math.min(100 * 2 ** young, STEADY_MS));
    });
    return portOf(worker);
  }

  for (const signal of ["SIGTERM", "SIGINT"] as const) {
    process.on(signal, () => {
      stopping = true;
      if (workers.size === 0) process.exit(0);
      for (const worker of workers) worker.kill(signal);
    });
  }
  port = await start(0);
  for (let n = 1; n < count && !stopping; n++) void start(0);
}
