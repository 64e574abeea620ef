import { http } from "topicwire/client/http";
import { RawFallback } from "../support/raw-fallback.ts";
import { ROOT } from "../support/runtimes.ts";

export const FALLBACK = { TOPICWIRE_FALLBACK: "true" };

/** As behind a proxy that refuses upgrades. */
class Blocked {
  constructor() {
    queueMicrotask(() => this.onerror());
  }
  close() {}
}

/** Makes a server's clients use the fallback. On several nodes, each request goes to the next. */
export function overHttp(server) {
  const { nodes = [server] } = server;
  let turn = 0;
  for (const each of new Set([server, ...nodes])) {
    each.rawSocket = () => new RawFallback(() => nodes[turn++ % nodes.length].url);
    each.clientOptions = { fallback: http, WebSocket: Blocked };
  }
  return server;
}

export const dir = `${ROOT}/tests/fixtures/fallback`;
