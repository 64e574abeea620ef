import { existsSync } from "node:fs";
import { CLI, project, ROOT, run } from "./runtimes.ts";

const route = (code) =>
  `import { defineAction, defineTopic } from "topicwire";
  import * as v from "valibot";
  export default ${code};`;
const action = (code) => route(`defineAction({ handle: (c) => ${code} })`);

/** A store of the application's own, which several processes can reach: SQLite, with no lock. */
export const ownStoreIn = (dir) =>
  `(options) => import("${ROOT}/runtime/stores/sqlite.ts")
    .then(({ openSqlite }) => openSqlite("${dir}/own.db", options))`;

/**
 * The folder of a small application that uses state, history and `app.store`, and stops at once.
 * `options` is more code for its app.ts.
 */
export function counterApp(options = "", files = {}) {
  return project({
    "app.ts": `export default { shutdownMs: 0, drainMs: 0, ${options} };`,
    "topics/room/_topic.ts": route("defineTopic({ state: v.number(), history: { size: 10 } })"),
    "topics/room/increment.ts": action(`c.topic.state.update("n", (n = 0) => n + 1)`),
    "topics/room/count.ts": action(`c.topic.state.get("n")`),
    "topics/room/say.ts": action(`c.topic.publish("said", c.msg)`),
    "topics/plain/_topic.ts": route("defineTopic({})"),
    "topics/plain/say.ts": action(`c.topic.publish("said", c.msg)`),
    "topics/store.ts": action(`c.app.store[c.msg[0]](...c.msg.slice(1))`),
    "topics/freeze.ts": action(`process.kill(process.pid, "SIGSTOP")`),
    ...files,
  });
}

/** Starts `topicwire serve`, and does not wait for it. */
export function runServe(runtime, dir, env) {
  return run(runtime, [CLI, "serve", dir, "--port", "0"], { env });
}

export const hasData = (dir) => existsSync(`${dir}/data`);
