/**
 * Authentication by JSON Web Tokens, shared secrets, cookie sessions, or a provider of your own.
 *
 * @module
 */
export { auth } from "./auth.ts";
export { jwt } from "./jwt.ts";
export type { AuthProvider } from "./provider.ts";
export { session } from "./session.ts";
export { token } from "./token.ts";
