import { afterAll, afterEach, beforeAll, describe, test } from "bun:test";
import { LONG } from "../support/optional.ts";
import { access } from "./access.ts";
import { authSuite } from "./auth.ts";
import { bytes } from "./bytes.ts";
import { chatLimits } from "./chat-limits.ts";
import { chatSuite } from "./chat.ts";
import { connections } from "./connections.ts";
import { dispatch } from "./dispatch.ts";
import { errors } from "./errors.ts";
import { expensiveInput } from "./expensive-input.ts";
import { flowControl } from "./flow-control.ts";
import { history } from "./history.ts";
import { keys } from "./keys.ts";
import { limitsSuite } from "./limits.ts";
import { load } from "./load.ts";
import { losingAccess } from "./losing-access.ts";
import { malformedRequests } from "./malformed-requests.ts";
import { otherProtocols } from "./other-protocols.ts";
import { phpServers } from "./php-servers.ts";
import { phpSocketsPages } from "./php-sockets-pages.ts";
import { plugins } from "./plugins.ts";
import { presence } from "./presence.ts";
import { protocol } from "./protocol.ts";
import { publishApiSuite } from "./publish-api.ts";
import { removals } from "./removals.ts";
import { resumableStreams } from "./resumable-streams.ts";
import { routing } from "./routing.ts";
import { serialisation } from "./serialisation.ts";
import { state } from "./state.ts";
import { timers } from "./timers.ts";
import { topics } from "./topics.ts";

const AREAS = {
  protocol,
  routing,
  dispatch,
  topics,
  history,
  keys,
  presence,
  bytes,
  serialisation,
  load,
  state,
  removals,
  "resumable streams": resumableStreams,
  connections,
  timers,
  plugins,
  errors,
  limits: limitsSuite,
  "flow control": flowControl,
  "expensive input": expensiveInput,
  "malformed requests": malformedRequests,
  auth: authSuite,
  access,
  "losing access": losingAccess,
  chat: chatSuite,
  "chat's limits": chatLimits,
  "other protocols": otherProtocols,
  "PHP servers' clients": phpServers,
  "PHPSockets' pages": phpSocketsPages,
  "publish API": publishApiSuite,
};

/** The areas that are slow, because they load one process as far as it can go. */
export const OVERLOAD = ["flow control", "expensive input", "chat's limits"];

/** The areas about who is let in, and how much each may ask for. */
export const ADMISSION = ["limits", "malformed requests", "auth", "access"];

/** Every area but these. */
export function except(...names) {
  const unknown = names.find((name) => !AREAS[name]);
  if (unknown) throw new Error(`The behaviour suite has no area named ${unknown}.`);
  return Object.keys(AREAS).filter((name) => !names.includes(name));
}

/**
 * Give it the areas in which a set-up has code of its own. `npm test` runs only those on the set-up,
 * because the others would run the same code as on Bun. `npm run test:long` runs every area.
 */
export function differsIn(names) {
  return LONG ? Object.keys(AREAS) : names;
}

/**
 * Everything that a client can observe. `start(env)` gives a server that runs the fixture. If that
 * spreads its clients by itself, `oneNode` has the variables that keep them together.
 */
export function behaviour(
  title,
  start,
  { platform = title, areas = Object.keys(AREAS), oneNode, overHttp } = {},
) {
  describe(title, () => {
    let shared;
    const own = [];
    beforeAll(async () => shared = await start());
    afterEach(async () => {
      shared.dropPeers();
      await Promise.all(own.splice(0).map((server) => server.stop()));
      if (await shared.isHeldAwake?.()) {
        await shared.stop();
        shared = await start();
      }
    });
    afterAll(() => shared.stop());

    const target = {
      platform,
      /** For what workerd cannot do. docs/cloudflare.md lists each such test, with its reason. */
      testOffWorkerd: test.skipIf(platform === "workerd"),
      overHttp,
      /** For what only a WebSocket has: binary frames, fragments and the answer to an upgrade. */
      testOnSockets: test.skipIf(!!overHttp),
      server: () => shared,
      connect: (path, options) => shared.connect(path, options),
      watch: () => shared.watch(),
      /** A server that the caller stops. */
      launch: start,
      /** One node, for what each node does for itself. */
      startNode: (env) =>
        target.start({ ...oneNode, ...env }).then((server) => server.nodes?.[0] ?? server),
      /** A server for one test, with other settings. */
      async start(env) {
        own.push(await start(env));
        return own.at(-1);
      },
    };
    for (const name of areas) describe(name, () => AREAS[name](target));
  });
}
