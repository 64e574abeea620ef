import { type Middleware } from "../portable.ts";
/**
 * Refuses guests with `unauthenticated`. Like a topic's `authorize`, it also applies to existing
 * subscriptions, and to those that the server makes.
 */
export declare function requireUser(): Middleware;
/**
 * Admits users with at least one of the roles. Like a topic's `authorize`, it also applies to
 * existing subscriptions, and to those that the server makes.
 */
export declare function requireRole(role: string, ...others: string[]): Middleware;
