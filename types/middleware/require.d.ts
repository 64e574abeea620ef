import { type Middleware } from "../portable.ts";
/** Refuses guests with `unauthenticated`. It protects all that a guard in its place would. */
export declare function requireUser(): Middleware;
/** Lets in users who have at least one of the roles. It protects all that a guard in its place would. */
export declare function requireRole(role: string, ...others: string[]): Middleware;
