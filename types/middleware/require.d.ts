import { type Middleware } from "../portable.ts";
/** Answers a guest's packets with `unauthenticated`. */
export declare function requireUser(): Middleware;
/** Lets through users who have at least one of the roles. */
export declare function requireRole(role: string, ...others: string[]): Middleware;
