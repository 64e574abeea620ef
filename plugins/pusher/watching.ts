import type { App } from "../../portable.ts";
import { channelOf, KINDS } from "./names.ts";
import { Occupancy } from "./occupancy.ts";
import type { Config } from "./options.ts";
import type { Watcher } from "./protocol.ts";
import { Webhooks } from "./webhooks.ts";

export interface Watching extends Watcher {
  readonly occupancy: Occupancy;
  stop(): Promise<void>;
}

const SWEEP_MS = 15_000;
/** Fits within the second, at least, that a stopping application gives its plugins. */
const STOP_MS = 700;

/** Tracks who is in each channel, for webhooks and for listing the mapped channels. */
export function watch(app: App, config: Config): Watching {
  const webhooks = config.webhooks && new Webhooks(config, app.log);
  const occupancy = new Occupancy(app, (event) => webhooks?.add(event));
  const matters = (topic: string): boolean => !!(channelOf(topic) ? webhooks : config.topic);

  if (webhooks || config.topic) {
    app.on(
      "topic.closed",
      ({ topic: { name } }) => matters(name) && occupancy.changed(name, "left"),
    );
  }
  if (webhooks) {
    if (config.clientEvents) app.use(webhooks.middleware);
    // Do not sweep on Cloudflare, where a timer would keep an idle Durable Object awake.
    if (navigator.userAgent !== "Cloudflare-Workers") {
      // Only one node runs a timer of a given name, so include the app id to sweep every app.
      app.timers.every(`pusher ${config.appId}`, SWEEP_MS, () => occupancy.sweep());
    }
  }
  return {
    occupancy,
    occupancyChanged(topic, channel, how) {
      if (channel === undefined || !matters(topic)) return;
      if (how === "joined") occupancy.changed(topic, how, channel);
      else if (KINDS.presence.test(channel)) occupancy.changed(topic, how);
    },
    missedCache: (channel) => webhooks?.add({ name: "cache_miss", channel }),
    async stop() {
      await occupancy.flush();
      await webhooks?.stop(STOP_MS);
    },
  };
}
