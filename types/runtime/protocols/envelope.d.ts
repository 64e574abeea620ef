import type { Frame, Json, Message, Packet, Protocol, ProtocolInput } from "../api/protocol.ts";
import { type FallbackOptions } from "./raw.ts";
export interface EnvelopeOptions extends FallbackOptions {
    /** The JSON key that holds the event's name, such as `type`. */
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
 * A protocol that sends each message, in either direction, as a JSON object with a name and data.
 * The name `a.b` goes to the route `/a/b`. A reply has its request's name, and an error is `error`.
 */
export declare function envelope(options: EnvelopeOptions): Protocol;
export declare function translate(keys: EnvelopeOptions, dialect: Dialect): Protocol;
export declare function usualFrame(frame: Frame): [name: string, json: Json] | undefined;
