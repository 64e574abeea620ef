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
/** A stopping application gives its plugins at least a second. */
const STOP_MS = 700;

/** Follows who is in which channel, for webhooks and for the list of mapped channels. */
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
    // A timer would keep an idle Durable Object from sleeping.
    if (navigator.userAgent !== "Cloudflare-Workers") {
      // A timer's name is its lease, and each application must sweep its own channels.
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
      await occupancy.finish();
      await webhooks?.stop(STOP_MS);
    },
  };
}
