import process from "node:process";
import { type Child, portOf, startChild } from "./child.ts";

/** A worker that dies within this time of starting is restarted with exponential backoff. */
const STABLE_MS = 10_000;

export async function superviseWorkers(count: number): Promise<void> {
  const workers = new Set<Child>();
  let stopping = false;
  let exitCode = 0;
  let port: string | undefined = undefined;

  function start(failures: number, isInitial: boolean = false): Promise<string | undefined> {
    const [worker, startedAt] = [startChild(...port ? ["--port", port] : []), Date.now()];
    let hasListened = false;
    workers.add(worker);
    worker.once("close", (code, signal) => {
      workers.delete(worker);
      if (stopping) return workers.size === 0 && process.exit(exitCode);
      // The first worker failed to start, and has already printed the reason.
      if (!port) process.exit(code || 1);
      // Give up if the other workers cannot start: a cause such as an unshareable store persists.
      if (isInitial && !hasListened && code) {
        exitCode = code;
        return stop("SIGTERM");
      }
      const crashes = Date.now() - startedAt < STABLE_MS ? failures + 1 : 0;
      console.error(
        `topicwire: worker ${worker.pid} ended (${signal ?? code}), and is being replaced.`,
      );
      setTimeout(() => stopping || start(crashes), Math.min(100 * 2 ** crashes, STABLE_MS));
    });
    return portOf(worker).then((printed) => {
      hasListened = printed !== undefined;
      return printed;
    });
  }

  function stop(signal: "SIGTERM" | "SIGINT"): void {
    stopping = true;
    if (workers.size === 0) process.exit(exitCode);
    for (const worker of workers) worker.kill(signal);
  }

  for (const signal of ["SIGTERM", "SIGINT"] as const) process.on(signal, () => stop(signal));
  port = await start(0);
  for (let n = 1; n < count && !stopping; n++) void start(0, true);
}
