/**
 * Runs an application on Cloudflare Workers, in one Durable Object or many. The entry that
 * `topicwire build --target cloudflare` writes calls this.
 *
 * @module
 */
import type { Built } from "../../api/built.ts";
/** What a Worker's entry exports. */
export interface Worker {
    /** The default export. It serves files, and forwards every other request to its shard. */
    readonly handler: {
        fetch(request: Request, bindings: object): Promise<Response>;
    };
    /** The Durable Object's class. */
    readonly Topicwire: new (state: never, bindings: never) => object;
}
/** Creates the Worker's handler and Durable Object class for a built application. */
export declare function createWorker(built: Built): Worker;
