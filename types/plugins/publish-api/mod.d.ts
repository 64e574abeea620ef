/**
 * An HTTP endpoint through which a backend publishes events.
 *
 * @module
 */
import { type Plugin } from "../../portable.ts";
export interface PublishApiOptions {
    /** The bearer key. Pass several to rotate keys without downtime. */
    key: string | readonly string[] | undefined;
    /** `/api/publish` by default. */
    path?: string;
    /** The largest request body, in bytes. By default, the limit `messageBytes`. */
    bodyBytes?: number;
}
/** Adds `POST /api/publish`. */
export declare function publishApi(options: PublishApiOptions): Plugin;
