import type { Protocol } from "../api/protocol.ts";
import { type FallbackOptions } from "./raw.ts";
export interface MultiplexOptions extends FallbackOptions {
    /** Makes a `msg` subscribe first if need be, as VarspoolWebsocketBundle does. */
    autoSubscribe?: boolean;
}
/** The channels of websocket-multiplex: `sub,name`, `msg,name,text` and `uns,name`. */
export declare function multiplex(options?: MultiplexOptions): Protocol;
