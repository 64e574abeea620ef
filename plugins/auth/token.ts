import {
  checkOptions,
  type Middleware,
  RouteError,
  SetupError,
  type User,
} from "../../portable.ts";
import { indexOfSecret } from "../secret.ts";
import type { AuthProvider } from "./provider.ts";

export interface TokenOptions {
  /** Each shared secret, with the user that it stands for. */
  tokens: readonly { secret: string | undefined; user: User }[];
  /** Requires these users to send their secret as `access_token` in every packet. Bars guests. */
  everyPacket?: boolean;
}

/** Accepts shared secrets, which it compares in constant time. */
export function token(options: TokenOptions): AuthProvider {
  checkOptions("token", options, ["tokens", "everyPacket"], ["everyPacket"]);
  const { tokens, everyPacket } = options ?? {};
  const complete = Array.isArray(tokens) && tokens.length > 0 &&
    tokens.every((each) => each?.secret && each.user?.id && Array.isArray(each.user.roles));
  if (!complete) {
    throw new SetupError("token needs tokens, each with a secret and a user { id, roles }.");
  }
  for (const each of tokens) checkOptions("An entry of tokens", each, ["secret", "user"]);
  const secrets = tokens.map(({ secret }) => secret!);

  async function userOf(given: unknown): Promise<User | undefined> {
    return typeof given === "string"
      ? tokens[await indexOfSecret(secrets, given)]?.user
      : undefined;
  }

  const middleware: Middleware = async (c, next) => {
    const given = c.meta.access_token;
    delete c.meta.access_token;
    const bound = c.route !== "/$auth" && tokens.some(({ user }) => user.id === c.user?.id);
    if (bound && (await userOf(given))?.id !== c.user!.id) {
      throw new RouteError("unauthenticated", "Every packet needs the access_token.");
    }
    return next();
  };

  return {
    async authenticate({ token }) {
      const user = await userOf(token);
      // Return a copy, so that a handler's changes to one connection's user affect no other.
      return user && { user: { ...user, roles: [...user.roles] } };
    },
    required: everyPacket,
    middleware: everyPacket ? middleware : undefined,
  };
}
