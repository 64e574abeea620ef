/**
 * Authentication by JSON Web Tokens, shared secrets, cookie sessions, or a provider of your own.
 *
 * @module
 */

export { auth, type AuthOptions } from "./auth.ts";
export { jwt, type JwtOptions } from "./jwt.ts";
export type { AuthProvider, Credentials, Identity } from "./provider.ts";
export { type Found, session, type SessionOptions } from "./session.ts";
export { token, type TokenOptions } from "./token.ts";
