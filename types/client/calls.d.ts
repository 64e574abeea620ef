import type { SendQueue } from "./send-queue.ts";
export interface SendOptions {
    /** Extra keys for the packet. The server sees them as `c.meta`. */
    meta?: Record<string, unknown>;
}
export interface CallOptions extends SendOptions {
    /** Cancels the call, both here and on the server. */
    signal?: AbortSignal;
    /** The time limit in ms for the whole call, including time offline. `Infinity` means none. */
    timeout?: number;
    /** Resends the packet until it is answered. An idempotency key makes it take effect once. */
    retry?: boolean;
}
export interface Receiver {
    chunk?(value: unknown): void;
    resolve(value: unknown): void;
    reject(error: unknown): void;
}
/** Sends a request, and returns a function that withdraws it. */
export type Send = (receiver: Receiver) => () => void;
/** Sends a packet once. With an idempotency `key`, resends it until it is answered. */
export declare function sendOnce(queue: SendQueue, packet: object, key?: string): Send;
/** Sends a request with its timeout and abort signal. Returns a function that cancels it. */
export declare function start(send: Send, route: string, { signal, timeout }: CallOptions, receiver: Receiver): () => void;
export declare function newKey(): string;
export declare function call(queue: SendQueue, route: string, msg: unknown, options: CallOptions): Promise<unknown>;
