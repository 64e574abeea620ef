/**
 * A page at `/_inspector` that shows a running application, and the API that the CLI uses.
 *
 * @module
 */
import { type Plugin } from "../../portable.ts";
import { type Controls } from "./api.ts";
declare module "../../portable.ts" {
    interface AppMembers {
        /** Added by the inspector. Set its members to let the CLI reload, restart and stop the app. */
        controls?: Controls;
    }
}
/** Adds the inspector. It needs `key`, except for local requests under `topicwire dev`. */
export declare function inspector(options?: {
    key?: string;
}): Plugin;
