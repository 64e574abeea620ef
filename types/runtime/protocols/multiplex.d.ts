import type { Protocol } from "../api/protocol.ts";
import { type FallbackOptions } from "./raw.ts";
export interface MultiplexOptions extends FallbackOptions {
    /** Subscribes a client to any channel that it sends to, as VarspoolWebsocketBundle does. */
    autoSubscribe?: boolean;
}
/** The websocket-multiplex protocol, with messages `sub,name`, `msg,name,text` and `uns,name`. */
export declare function multiplex(options?: MultiplexOptions): Protocol;
