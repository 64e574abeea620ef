import type { Awaitable } from "../base/awaitable.ts";
import type { Plugin } from "./app.ts";
import type { Middleware } from "./context.ts";
import type { EndpointOptions } from "./protocol.ts";
import type { PartialSettings } from "./settings.ts";
import type { OpenStore } from "./store-driver.ts";
/** What an application is made of, besides its routes. */
export interface AppOptions extends Omit<PartialSettings, "store"> {
    /** Where data is kept: a setting such as `sqlite:data/app.db`, or what opens a store of your own. */
    store?: string | OpenStore;
    /** Registered in this order, and unregistered in reverse. */
    plugins?: readonly Plugin[];
    /** Wraps every packet, inside the plugins' middleware. */
    middleware?: Middleware | readonly Middleware[];
    /** What is spoken at each URL path. Any other path, and by default `/`, is native. */
    endpoints?: EndpointOptions;
    /**
     * On Cloudflare, names the Durable Object that gets a request. Each has its own topics,
     * connections and store. By default, and for an empty name, there is one. Other hosts refuse a request that names one.
     */
    shard?(request: Request): Awaitable<string | null | undefined>;
}
/** Gives an application's options their types. Export them from `app.ts`. */
export declare function defineApp(options: AppOptions): AppOptions;
