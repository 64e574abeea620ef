import type { Awaitable } from "../base/awaitable.ts";
import type { Plugin } from "./app.ts";
import type { Middleware } from "./context.ts";
import type { EndpointOptions } from "./protocol.ts";
import type { PartialSettings } from "./settings.ts";
import type { OpenStore } from "./store-driver.ts";

/** An application's settings, plugins, middleware and endpoints: everything but its routes. */
export interface AppOptions extends Omit<PartialSettings, "store"> {
  /** Where data is kept: a string such as `sqlite:data/app.db`, or a function to open a store. */
  store?: string | OpenStore;
  /** Plugins are registered in this order, and unregistered in reverse. */
  plugins?: readonly Plugin[];
  /** Wraps every packet, inside the plugins' middleware. */
  middleware?: Middleware | readonly Middleware[];
  /** The protocol for each URL path. Unlisted paths use that of `/`, which defaults to native. */
  endpoints?: EndpointOptions;
  /**
   * On Cloudflare, picks the shard (Durable Object) for a request. Each shard has its own topics,
   * connections and store. By default, and for an empty name, all requests share one shard. Other
   * hosts refuse a request that names a shard.
   */
  shard?(request: Request): Awaitable<string | null | undefined>;
}

/** Type-checks an application's options. Export the result from `app.ts`. */
export function defineApp(options: AppOptions): AppOptions {
  return options;
}
