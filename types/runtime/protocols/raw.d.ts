import type { Frame, Message, Protocol, ProtocolInput } from "../api/protocol.ts";
/**
 * Passes each message, text or binary, to one action as `c.msg`. A reply or an event is sent with
 * no envelope: a string or bytes as they are, anything else as JSON, and an error as its message.
 */
export declare function raw(options: {
    route: string;
}): Protocol;
export declare function bare(frame: Frame): Message | undefined;
export interface FallbackOptions {
    /** A `raw(…)` protocol for messages that cannot be parsed. It also sends events named `raw`. */
    fallback?: Protocol;
}
/** A protocol whose `read` returns false for a message that it does not understand. */
interface Translation extends Omit<Protocol, "decode"> {
    read(data: Message, input: ProtocolInput): boolean;
    refuse(input: ProtocolInput): void;
}
export declare function withFallback({ read, refuse, encode, ...rest }: Translation, fallback?: Protocol): Protocol;
export {};
