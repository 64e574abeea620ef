import { type Middleware } from "../portable.ts";
/** Answers `timeout` after `ms`, and aborts `c.signal`. Unlike `handlerMs`, it ends streams too. */
export declare function timeout(ms: number): Middleware;
