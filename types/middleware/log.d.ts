import { type Middleware } from "../portable.ts";
/** Logs each packet's route, sender, outcome and time. Never its message or meta. */
export declare function log(): Middleware;
