import type { SendQueue } from "./send-queue.ts";
export interface SendOptions {
    /** More keys for the packet. The server sees them as `c.meta`. */
    meta?: Record<string, unknown>;
}
export interface CallOptions extends SendOptions {
    /** Cancels it, here and on the server. */
    signal?: AbortSignal;
    /** For the whole of it, time spent offline included. `Infinity` is none. */
    timeout?: number;
    /** Gives the packet a key, and sends it again until it is answered. It takes effect once. */
    retry?: boolean;
}
export interface Receiver {
    chunk?(value: unknown): void;
    resolve(value: unknown): void;
    reject(error: unknown): void;
}
/** Sends something, and gives a function that withdraws it. */
export type Send = (receiver: Receiver) => () => void;
/** Sends a packet once, or with a `key` until it is answered. */
export declare function sendOnce(outbox: SendQueue, packet: object, key?: string): Send;
/** Sees a packet through to its end. Returns a function that cancels it. */
export declare function start(send: Send, route: string, { signal, timeout }: CallOptions, receiver: Receiver): () => void;
export declare function newKey(): string;
export declare function call(outbox: SendQueue, route: string, msg: unknown, options: CallOptions): Promise<unknown>;
