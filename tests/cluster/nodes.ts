import { start } from "../support/runtimes.ts";
import { unique } from "../support/wait.ts";

/** A Bun node and a Deno node of one new cluster. `engine` is a URL without a prefix. */
export function twoNodes(engine, env = {}, prefix = unique()) {
  const url = `${engine}${engine.includes("?") ? "&" : "?"}prefix=${prefix}`;
  return Promise.all(
    ["bun", "deno"].map((runtime) =>
      start(runtime, { env: { TOPICWIRE_ENGINE: url, TOPICWIRE_STORE: url, ...env } })
    ),
  );
}

/** Makes nodes look like one server, which takes its clients in turns. */
export function asOne(nodes) {
  let turn = 0;
  const next = () => nodes[turn++ % nodes.length];
  const printed = (name) => nodes.map(({ program }) => program[name]).join("");
  return {
    nodes,
    get url() {
      return next().url;
    },
    program: {
      get stdout() {
        return printed("stdout");
      },
      get stderr() {
        return printed("stderr");
      },
    },
    connect: (path, options) => next().connect(path, options),
    watch: () => next().watch(),
    dropPeers: () => nodes.forEach((node) => node.dropPeers()),
    stop: () => Promise.all(nodes.map((node) => node.stop())),
  };
}
