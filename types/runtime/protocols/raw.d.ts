import type { Frame, Message, Protocol, ProtocolInput } from "../api/protocol.ts";
/**
 * Hands each message, text or binary, to one action as `c.msg`. A reply or an event goes out bare:
 * a string or bytes as they are, anything else as JSON, and an error as its message.
 */
export declare function raw(options: {
    route: string;
}): Protocol;
export declare function bare(frame: Frame): Message | undefined;
export interface FallbackOptions {
    /** A `raw(…)` that gets what cannot be parsed. An event named `raw` then goes out bare too. */
    fallback?: Protocol;
}
/** A protocol whose `read` says whether it could make anything of a message. */
interface Translation extends Omit<Protocol, "decode"> {
    read(data: Message, input: ProtocolInput): boolean;
    refuse(input: ProtocolInput): void;
}
export declare function withFallback({ read, refuse, encode, ...rest }: Translation, fallback?: Protocol): Protocol;
export {};
