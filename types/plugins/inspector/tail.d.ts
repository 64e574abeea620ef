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
/** Records recent traffic, but only while someone keeps polling `read`. */
export declare class Tail {
    #private;
    constructor(app: App);
    get listening(): boolean;
    /** Returns the lines numbered above `after`, and the newest number, counting skipped lines. */
    read(after: number): {
        lines: Line[];
        newest: number;
    };
    stop(): void;
}
export {};
