import { type Middleware } from "../portable.ts";
/** Logs each packet's route, sender, outcome and duration, but never its message or meta. */
export declare function log(): Middleware;
