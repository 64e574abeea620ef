import { ClientError } from "./error.ts";
import type { Answer, Welcome } from "./frames.ts";
import { type Identity, type QueuedPacket, type Sender } from "./identity.ts";
import type { ReconnectingSocket } from "./reconnecting-socket.ts";
interface Outgoing extends QueuedPacket {
    /** Orders the packets. Also sent as the packet's `id`, if an answer is expected. */
    readonly id: number;
    readonly text: string;
    readonly bytes: number;
    readonly signsIn: boolean;
    early: boolean;
    /** `control` is dropped on disconnect, `keyed` is safe to resend, and `raw` is plain text. */
    readonly kind: "call" | "send" | "keyed" | "control" | "raw";
    answer?(frame: Answer): void;
    fail(error: ClientError): void;
    sentAt?: number;
    bytesBefore?: number;
    tries?: number;
}
interface SendQueueOptions {
    readonly queue?: number;
    readonly meta?: object;
    readonly bytes?: boolean;
}
/** The server remembers an idempotency key for five minutes, so retries must stop before then. */
export declare const MAX_RETRY_MS = 270000;
/** Sends packets in order, within the server's limits, and matches answers to them. */
export declare class SendQueue {
    #private;
    constructor(socket: ReconnectingSocket, identity: Identity, options: SendQueueOptions);
    get open(): boolean;
    get closed(): boolean;
    delay(failures: number): number;
    senderOf(packet: object | string): Sender;
    unanswered(): Outgoing[];
    add(packet: object | string, kind: Outgoing["kind"], fail: Outgoing["fail"], answer?: Outgoing["answer"], sender?: Sender): Outgoing;
    moveLastToFront(): void;
    cancel(outgoing: Outgoing): void;
    /** Starts sending on a new connection. Packets that `first` adds precede the offline queue. */
    opened({ limits }: Welcome, first: () => void): void;
    answered(frame: Answer): void;
    lost(code: number, closed?: ClientError): void;
    /** Sends as many packets as the rate limit allows, batched into as few messages as possible. */
    flush(): void;
    scheduleFlush(): void;
}
export {};
