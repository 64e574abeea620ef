import { checkOptions, RouteError, SetupError, type User } from "../../portable.ts";
import type { AuthProvider, Credentials, Identity } from "./provider.ts";

export type Found = User | Identity | null | undefined;

export interface SessionOptions {
  /** The name of the web application's session cookie. */
  cookie: string;
  /** Finds a session's user. By default, reads the key `session:<id>` from `app.store`. */
  load?(id: string, credentials: Credentials): Found | Promise<Found>;
  /** If a session has no user, admits the client as a guest instead of refusing it. */
  guests?: boolean;
}

/** Accepts the web application's own cookie session. */
export function session(options: SessionOptions): AuthProvider {
  checkOptions("session", options, ["cookie", "load", "guests"], ["load"]);
  const { cookie, load = fromStore, guests } = options ?? {};
  if (!cookie) throw new SetupError("session needs the name of a cookie.");
  return {
    revocable: true,
    async authenticate(credentials) {
      const id = credentials.cookies[cookie];
      if (!id) return undefined;
      const found = await load(id, credentials);
      if (found) return "id" in found ? { user: found } : found;
      if (!guests) throw new RouteError("unauthenticated", "The session is not valid.");
    },
  };
}

function fromStore(id: string, { app }: Credentials): Promise<Found> | undefined {
  // Skip an overlong id, which could exceed the store's limit on key length.
  return id.length <= 256 ? app.store.get(`session:${id}`) : undefined;
}
