import type { App } from "../api/app.ts";
import type { Settings } from "../api/settings.ts";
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
/** An application that is listening on a port. */
export interface Server {
    /** Such as `http://127.0.0.1:7654`. */
    readonly url: string;
    readonly port: number;
    /** Stops the application. */
    stop(): Promise<void>;
}
/** Serves an application's WebSockets and HTTP on one port, on Bun or on Deno. */
export declare function serve(app: App, options?: ServeOptions): Server;
