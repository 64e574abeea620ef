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
    /** Runs `work` under a cluster-wide lock, which expires after `LOCK_MS` in case of a crash. */
    locked<Result>(path: string[], work: () => Promise<Result>): Promise<Result>;
}
export declare function escapeSegment(text: string): string;
