import type { Frame, Json, Message, Packet, Protocol, ProtocolInput } from "../api/protocol.ts";
import { type FallbackOptions } from "./raw.ts";
export interface EnvelopeOptions extends FallbackOptions {
    /** The key that holds the name, such as `type`. */
    name: string;
    /** The key that holds the message, such as `data`. */
    data: string;
}
/** How one kind of server departs from the plain envelope format. */
export interface Dialect {
    /** Returns the packet for a message that is not an envelope. */
    bare?(data: Message): Packet | undefined;
    packet?(usual: Packet, input: ProtocolInput): Packet;
    /** Returns the name and message to send, if any. The default is `usualFrame`. */
    frame?(frame: Frame): [name: string, json: Json] | undefined;
    pong?: string;
    signInTries?: number;
}
/**
 * Named events in a JSON object, in both directions. A dot in a name is a `/` in the route. A reply
 * has its request's name, and an error has the name `error`.
 */
export declare function envelope(options: EnvelopeOptions): Protocol;
export declare function translate(keys: EnvelopeOptions, dialect: Dialect): Protocol;
export declare function usualFrame(frame: Frame): [name: string, json: Json] | undefined;
