import { ClientError } from "./error.ts";
import type { Answer, Welcome } from "./frames.ts";
import { type Identity, type Owned, type Sender } from "./identity.ts";
import type { ReconnectingSocket } from "./reconnecting-socket.ts";
/** A packet on its way, and whoever is waiting for its answer. */
interface Outgoing extends Owned {
    /** Its place in the order of sending, and its id if it has one. */
    readonly id: number;
    readonly text: string;
    readonly bytes: number;
    readonly signsIn: boolean;
    early: boolean;
    /** `link`: only for this connection. `keyed`: safe to send again. `raw`: not a packet. */
    readonly kind: "call" | "send" | "keyed" | "link" | "raw";
    /** Absent when it has no id. */
    answer?(frame: Answer): void;
    fail(error: ClientError): void;
    sentAt?: number;
    /** How many bytes the link had sent before it. */
    behind?: number;
    tries?: number;
}
interface SendQueueOptions {
    readonly queue?: number;
    readonly meta?: object;
    readonly bytes?: boolean;
}
/** The server remembers a key for five minutes. A repeat must not come later than that. */
export declare const KEY_MS = 270000;
/** Sends packets in order, within the server's limits, and matches answers to them. */
export declare class SendQueue {
    #private;
    constructor(link: ReconnectingSocket, identity: Identity, options: SendQueueOptions);
    get open(): boolean;
    get closed(): boolean;
    delay(failures: number): number;
    /** Whose a packet is that is made now. */
    senderOf(packet: object | string): Sender;
    /** The packets that wait for an answer, oldest first. */
    unanswered(): Outgoing[];
    /** Queues a packet, or raw text. It throws if there is no room, or the client has closed. */
    add(packet: object | string, kind: Outgoing["kind"], fail: Outgoing["fail"], answer?: Outgoing["answer"], sender?: Sender): Outgoing;
    /** Moves the packet that was added last to the front of the queue. */
    runWaiting(): void;
    /** Nobody waits for its answer any more. */
    cancel(outgoing: Outgoing): void;
    /** `first` adds what has to go ahead of the offline queue. */
    opened({ limits }: Welcome, first: () => void): void;
    answered(frame: Answer): void;
    lost(code: number, closed?: ClientError): void;
    /** Sends what the limits allow, as few messages. */
    flush(): void;
    /** Sends what it can at the end of this turn. */
    book(): void;
}
export {};
