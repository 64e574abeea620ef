import { parse } from "hono/utils/cookie";
import * as v from "valibot";
import {
  type App,
  type Connection,
  defineAction,
  definePlugin,
  type Plugin,
  RouteError,
  type User,
} from "../../portable.ts";
import { checkOptions, setupError } from "../options.ts";
import { bearerOf } from "../secret.ts";
import type { AuthProvider, Credentials, Identity } from "./provider.ts";

export interface AuthOptions {
  /** Tried in order, until one accepts or refuses. */
  providers: readonly AuthProvider[];
  /** Without it, a client that shows no credentials is a guest. */
  required?: boolean;
  /** With `required`, how long a client has to send `/$auth`. 10 s by default. */
  graceMs?: number;
  /** The cookie that may hold a token. `access_token` by default. */
  cookie?: string;
  /** What the reply to `/$auth` says of the user. By default, only the id. */
  expose?(user: User): unknown;
}

const LONGEST_TOKEN = 64 * 1024;

const input = v.object({ token: v.pipe(v.string("It must be a string."), v.nonEmpty()) });

/** Tells who each connection is, and closes those whose credentials are bad or have run out. */
export function auth(options: AuthOptions): Plugin {
  checkOptions("auth", options, ["providers", "required", "graceMs", "cookie", "expose"]);
  const { providers, required, graceMs, cookie = "access_token" } = options ?? {};
  if (!providers?.length || !providers.every((each) => typeof each?.authenticate === "function")) {
    throw setupError("auth needs providers, such as [jwt({ secret })].");
  }

  let logged = false;

  async function signIn(app: App, connection: Connection, sent?: string): Promise<Identity | void> {
    const { query, headers } = connection;
    const cookies = parse(headers.get("cookie") ?? "");
    const token = sent || query.get("access_token") || bearerOf(headers) || cookies[cookie] ||
      undefined;
    const identity = await identify(providers, { token, cookies, connection, app });
    if (!identity && token !== undefined) {
      if (!logged) app.log.warn("None of auth's providers accepted a token.");
      logged = true;
      throw notValid();
    }
    if (identity) await connection.authenticate(identity.user, { expiresAt: identity.expiresAt });
    return identity;
  }

  return definePlugin({
    name: "auth",
    register(app) {
      if (required) app.requireAuthentication({ graceMs });
      app.onConnect(async (connection) => void await signIn(app, connection));
      for (const { middleware } of providers) if (middleware) app.use(middleware);
      app.mount("/", {
        $auth: defineAction({
          middleware: (c, next) => c.meta.asGuest === true && !required && !c.user ? {} : next(),
          input,
          async handle(c) {
            const { user, expiresAt } = await signIn(app, c.connection, c.msg.token) as Identity;
            return {
              user: options.expose ? options.expose(user) : { id: user.id },
              expiresIn: expiresAt && expiresAt - Date.now(),
            };
          },
        }),
      });
    },
  });
}

function notValid(): RouteError {
  return new RouteError("unauthenticated", "The credentials are not valid.");
}

/** Gives nothing if no provider accepts or refuses. */
async function identify(
  providers: readonly AuthProvider[],
  credentials: Credentials,
): Promise<Identity | undefined> {
  if ((credentials.token?.length ?? 0) > LONGEST_TOKEN) {
    throw new RouteError("unauthenticated", `A token can have ${LONGEST_TOKEN} characters.`);
  }
  for (const provider of providers) {
    let verdict;
    try {
      verdict = await provider.authenticate(credentials);
    } catch (error) {
      throw error instanceof RouteError ? error : withoutSecrets(error, credentials);
    }
    if (verdict === false) throw notValid();
    if (!verdict) continue;
    // A database's ids are often numbers.
    const { id } = verdict.user ?? {};
    return Number.isSafeInteger(id)
      ? { ...verdict, user: { ...verdict.user, id: String(id) } }
      : verdict;
  }
}

/** A provider's error is logged, and may quote what it was given, as a database's error does. */
function withoutSecrets(error: unknown, { token, cookies }: Credentials): Error {
  // A cookie this short is no secret, and blanking it would garble the message.
  const secrets = [token ?? "", ...Object.values(cookies).filter((value) => value.length > 5)];
  const blank = (text: string): string =>
    secrets.flatMap((secret) => secret ? [secret, encodeURIComponent(secret.toWellFormed())] : [])
      .reduce((rest, secret) => rest.replaceAll(secret, "[secret]"), text);
  const { message = String(error), stack = "" } = error instanceof Error ? error : {};
  const safe = new Error(`An auth provider failed: ${blank(message)}`);
  if (stack) safe.stack = blank(stack);
  return safe;
}
