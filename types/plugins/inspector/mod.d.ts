/**
 * A page at `/_inspector` that shows a running application, and the API behind the commands.
 *
 * @module
 */
import { type Plugin } from "../../portable.ts";
import { type Controls } from "./api.ts";
declare module "../../portable.ts" {
    interface AppMembers {
        /** Present with the inspector. Set its members to let the commands reload, restart and stop. */
        controls?: Controls;
    }
}
/** Under `topicwire dev` it is open to this machine. Anywhere else it is off without a `key`. */
export declare function inspector(options?: {
    key?: string;
}): Plugin;
