/**
 * Pusher's protocol and HTTP API, for Laravel Echo and Pusher's libraries.
 *
 * @module
 */

import { type App, type Connection, definePlugin, type Plugin } from "../../portable.ts";
import { Channels } from "./channels.ts";
import { Decoder } from "./decode.ts";
import { Code } from "./encode.ts";
import { addHttpApi } from "./http-api.ts";
import { ROOT } from "./names.ts";
import { configOf, type PusherOptions } from "./options.ts";
import { protocolOf } from "./protocol.ts";
import { channelRoutes } from "./routes.ts";
import { watch, type Watching } from "./watching.ts";

export type { PusherOptions };
export type { WebhookOptions } from "./options.ts";

/** Serves Pusher's clients at `/app/<key>`, and its HTTP API at `/apps/<appId>`. */
export function pusher(options: PusherOptions): Plugin {
  const config = configOf(options);
  // Keyed by application, because several Durable Objects can share one plugin.
  const running = new WeakMap<App, { channels: Channels; watching: Watching }>();
  return definePlugin({
    name: "pusher",
    async register(app) {
      // Partition by app id, as another Pusher app may share this Redis and these channel names.
      await app.partition(ROOT, config.appId);
      const [channels, watching] = [new Channels(app, config), watch(app, config)];
      running.set(app, { channels, watching });
      app.mount(ROOT, channelRoutes());
      app.onConnect((connection) => rejectWrongKeyOrVersion(connection, config.key));
      addHttpApi(app, config, channels, watching.occupancy);
    },
    endpoints(app) {
      const { channels, watching } = running.get(app)!;
      const decoder = new Decoder(config, channels, app.settings.limits.subscriptions);
      return { [`/app/${config.key}`]: { protocol: protocolOf(decoder, watching), owns: ROOT } };
    },
    unregister: (app) => running.get(app)?.watching.stop(),
  });
}

/** Otherwise a Pusher client with a wrong key would get the native protocol, and keep retrying. */
function rejectWrongKeyOrVersion(connection: Connection, key: string): void {
  const [, given] = /\/app\/([^/]+)\/?$/.exec(connection.path) ?? [];
  const version = given && connection.query.get("protocol");
  if (!version || !/^\d+$/.test(version)) return;
  if (given !== key) connection.close(Code.noSuchApp, "No application has this key.");
  else if (!["5", "6", "7"].includes(version)) connection.close(Code.version, "Use protocol 7.");
}
