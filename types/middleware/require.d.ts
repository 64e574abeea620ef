import { type Middleware } from "../portable.ts";
/** Refuses guests with `unauthenticated`. Protects everything that a guard in its place would. */
export declare function requireUser(): Middleware;
/** Admits users with at least one of the roles. Protects everything that a guard there would. */
export declare function requireRole(role: string, ...others: string[]): Middleware;
