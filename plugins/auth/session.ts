import { checkOptions, RouteError, SetupError, type User } from "../../portable.ts";
import type { AuthProvider, Credentials, Identity } from "./provider.ts";

export type Found = User | Identity | null | undefined;

export interface SessionOptions {
  /** The name of the web application's session cookie. */
  cookie: string;
  /** Finds a session's user. By default, that is the value of `session:<id>` in `app.store`. */
  load?(id: string, credentials: Credentials): Found | Promise<Found>;
  /** Lets a client whose session has no user in as a guest, instead of refusing it. */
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
  // A longer one is no key of the store.
  return id.length <= 256 ? app.store.get(`session:${id}`) : undefined;
}
