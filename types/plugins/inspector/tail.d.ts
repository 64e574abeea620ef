import type { App } from "../../portable.ts";
interface Line {
    readonly n: number;
    readonly at: number;
    readonly kind: "packet" | "reply" | "event" | "error";
    /** The route, or the topic and event. */
    readonly where: string;
    readonly connection: string | undefined;
    readonly payload: string;
}
/** Recent traffic. It listens only while someone keeps reading it. */
export declare class Tail {
    #private;
    constructor(app: App);
    get listening(): boolean;
    /** The lines after number `after`, and the number of the newest, kept or not. */
    read(after: number): {
        lines: Line[];
        newest: number;
    };
    stop(): void;
}
export {};
