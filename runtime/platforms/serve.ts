import * as v from "valibot";
import type { App } from "../api/app.ts";
import type { Settings } from "../api/settings.ts";
import type { Core } from "../app/core.ts";
import { CORE } from "../app/handles/app.ts";
import type { Fetch } from "../app/handshake.ts";
import { refuseMalformed } from "../app/malformed.ts";
import { messageOf, SetupError } from "../base/errors.ts";
import { resolveSettings } from "../settings/resolve.ts";
import { checkShape, knownKeys } from "../validation/shape.ts";
import { listenOnBun } from "./bun/listen.ts";
import { listenOnDeno } from "./deno/listen.ts";
import { ActiveRequests } from "./process/active-requests.ts";
import * as files from "./process/files.ts";
import type { Listener, ListenOptions } from "./process/listener.ts";
import { watchProcess } from "./process/signals.ts";

/** Where and how to serve. These override the application's settings. */
export interface ServeOptions extends Partial<Pick<Settings, "host" | "port" | "tls">> {
  /** Handles requests instead of `app.fetch`. Pass the `fetch` of a Hono that has mounted `app`. */
  fetch?: (request: Request, env: never) => Response | Promise<Response>;
  /**
   * By default, SIGTERM and SIGINT stop the application and then exit, and an uncaught error
   * is reported as an `error` event. With `false`, both are left to the caller.
   */
  ownProcess?: boolean;
  /** Shares the port with other processes that set this, on Linux. Deno needs --unstable-net. */
  reusePort?: boolean;
}

/** Rejects unknown options, which would otherwise be silently ignored. Checks no values. */
const serveShape = knownKeys(Object.fromEntries(
  ["host", "port", "tls", "fetch", "ownProcess", "reusePort"].map((
    key,
  ) => [key, v.optional(v.unknown())]),
));

/** An application that is listening on a port. */
export interface Server {
  /** Such as `http://127.0.0.1:7654`. */
  readonly url: string;
  readonly port: number;
  /** Stops the application. */
  stop(): Promise<void>;
}

/** Serves an application's WebSockets and HTTP on one port, on Bun or on Deno. */
export function serve(app: App, options: ServeOptions = {}): Server {
  const core = (app as { [CORE]?: Core } | undefined)?.[CORE];
  if (!core) throw new SetupError("serve() takes an application: serve(await createApp(…)).");
  if (core.stopping) throw new SetupError("This application has stopped. Create a new one.");
  checkShape(serveShape, options, "serve");
  const { fetch = app.fetch, ownProcess = true, reusePort = false, ...values } = options;
  const { host, port, tls, heartbeat, limits, compression = false } = resolveSettings(
    [{ values, where: "serve" }],
    core.settings,
  );
  const requests = new ActiveRequests();
  const listener = listen({
    host,
    port,
    tls: tls &&
      { cert: pem(tls.cert, "cert", core.host.dir), key: pem(tls.key, "key", core.host.dir) },
    heartbeat,
    reusePort,
    limits,
    compression,
    fetch: requests.counted(fetch === app.fetch ? app.fetch : guarded(fetch as Fetch)),
  });

  core.access.listensOn(host, listener.port);
  core.ports.push({ idle: () => requests.idle(), close: () => listener.close() });
  if (ownProcess) {
    core.scope.keep(() =>
      watchProcess({
        stop: () => core.stop(),
        uncaught: (error) => core.events.report(error, { source: "uncaught" }),
      })
    );
  }
  const url = `http${tls ? "s" : ""}://${host.includes(":") ? `[${host}]` : host}:${listener.port}`;
  core.announce(url);
  return { url, port: listener.port, stop: () => core.stop() };
}

/** Wraps a custom `fetch` so that it rejects an invalid Host or URL, as `app.fetch` does. */
function guarded(fetch: Fetch): Fetch {
  return (request, env) => refuseMalformed(request) ?? fetch(request, env);
}

function listen(options: ListenOptions): Listener {
  const platform = "Bun" in globalThis ? listenOnBun : "Deno" in globalThis && listenOnDeno;
  if (!platform) throw new SetupError("serve() needs Bun or Deno.");
  try {
    return platform(options);
  } catch (error) {
    const { host, port, tls } = options;
    const { code, name } = error as { code?: string; name?: string };
    if (code === "EADDRINUSE" || name === "AddrInUse") {
      throw new SetupError(
        `Port ${port} on ${host} is in use. Choose another with --port or PORT.`,
      );
    }
    const how = tls ? " with this TLS certificate and key" : "";
    throw new SetupError(`Cannot listen on port ${port} of ${host}${how}: ${messageOf(error)}`);
  }
}

function pem(textOrPath: string, name: string, dir: string): string {
  // Some hosts allow no line breaks in a variable, so accept a literal \n in their place.
  if (textOrPath.includes("-----BEGIN")) return textOrPath.replace(/(\\r)?\\n/g, "\n");
  return files.readText(dir, textOrPath, `tls.${name}`, "PEM, in UTF-8");
}
