/** Whom a piece of work is for. */
export interface Asker {
    readonly user: string;
    readonly ip: string;
}
/** Runs a piece of work in its turn. That work must not wait for another turn in the same line. */
export type InTurn = <Result>(work: () => Promise<Result>) => Promise<Result>;
/**
 * The line for one kind of dear work. The runtime paces packets, but not what their handlers do
 * after a wait, and a store that answers from memory never lets sockets be read. So only a few
 * pieces run at once, with pauses, and no user or address can fill the line.
 */
export declare class WorkQueue {
    #private;
    constructor(atOnce: number);
    for({ user, ip }: Asker): InTurn;
}
