import { type App } from "../../portable.ts";
/** The chat's part of the store. Each record is at `chat/<kind>/<part>/…`. */
export declare class Records {
    #private;
    constructor(app: App);
    checkFormat(): Promise<void>;
    get<Value>(path: string[]): Promise<Value | undefined>;
    set(path: string[], value: unknown, ttl?: number): Promise<void>;
    delete(path: string[]): Promise<boolean>;
    below<Value>(path: string[], limit?: number): Promise<Value[]>;
    deleteBelow(path: string[]): Promise<void>;
    /** Runs `work` while no other node or packet holds this lock. A crashed holder's lapses. */
    locked<Result>(path: string[], work: () => Promise<Result>): Promise<Result>;
}
/** Text as one part of a key, or of a topic's name. */
export declare function segment(text: string): string;
