import { project, ROOT, start } from "../support/runtimes.ts";

const dir = `${ROOT}/tests/fixtures/faults`;

/** One server on SQLite. To crash it is to kill it with SIGKILL and start it again. */
export async function oneNode(runtime) {
  const env = { TOPICWIRE_STORE: `sqlite:${project()}/store.db`, TOPICWIRE_HEARTBEAT: "1000" };
  let server = await start(runtime, { dir, env });
  return {
    url: () => server.url,
    async crash() {
      await server.stop("SIGKILL");
      server = await start(runtime, { dir, env, port: new URL(server.url).port });
    },
    stop: () => server.stop(),
  };
}
