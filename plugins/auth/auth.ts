import { parse } from "hono/utils/cookie";
import * as v from "valibot";
import {
  type App,
  checkOptions,
  type Connection,
  defineAction,
  definePlugin,
  type Plugin,
  RouteError,
  SetupError,
  type User,
} from "../../portable.ts";
import type { AuthProvider, Credentials, Identity } from "./provider.ts";
import { tokenOf } from "./token-places.ts";
import { snapshotOf, snapshotShape, type UserSnapshot, withChanges } from "./user-changes.ts";

export interface AuthOptions {
  /** Tried in order, until one accepts or refuses the credentials. */
  providers: readonly AuthProvider[];
  /** Keeps guests out. By default, a client without credentials connects as a guest. */
  required?: boolean;
  /** With `required`, how long a client has to send `/$auth`. 10 s by default. */
  graceMs?: number;
  /** The cookie that may hold a token. `access_token` by default. */
  cookie?: string;
  /** Returns the user data to put in the reply to `/$auth`. By default, only the id. */
  expose?(user: User): unknown;
}

/** Saved on a connection so that its sign-in can be rechecked, along with its headers and URL. */
interface Credential {
  /** The token, if it came in a `/$auth` packet. */
  readonly sent: string | undefined;
  /** The user as the provider last returned it. */
  readonly user: UserSnapshot;
  readonly expiresAt: number | undefined;
}

interface SignIn extends Identity {
  readonly credential: Credential | undefined;
}

const MAX_TOKEN_LENGTH = 64 * 1024;

const credentialShape = v.strictObject({
  sent: v.optional(v.string()),
  user: snapshotShape,
  expiresAt: v.optional(v.number()),
});
const input = v.object({ token: v.pipe(v.string("It must be a string."), v.nonEmpty()) });

/** Authenticates each connection, and closes those whose credentials are invalid or expire. */
export function auth(options: AuthOptions): Plugin {
  checkOptions("auth", options, ["providers", "required", "graceMs", "cookie", "expose"], [
    "required",
  ]);
  const { providers, graceMs, cookie = "access_token" } = options ?? {};
  if (!providers?.length || !providers.every((each) => typeof each?.authenticate === "function")) {
    throw new SetupError("auth needs providers, such as [jwt({ secret })].");
  }
  const impliesRequired = providers.some((each) => each.required);
  if (impliesRequired && options.required === false) {
    throw new SetupError("auth has required: false, but everyPacket keeps guests out. Remove one.");
  }
  const required = options.required || impliesRequired;

  let logged = false;

  async function signInOf(
    app: App,
    connection: Connection,
    sent?: string,
  ): Promise<SignIn | undefined> {
    const cookies = parse(connection.headers.get("cookie") ?? "");
    const token = sent || tokenOf(connection) || cookies[cookie] || undefined;
    const accepted = await identify(providers, { token, cookies, connection, app });
    if (!accepted && token !== undefined) {
      if (!logged) app.log.warn("None of auth's providers accepted a token.");
      logged = true;
      throw notValid();
    }
    if (!accepted) return undefined;
    const { user, expiresAt, revocable } = accepted;
    const credential = revocable || expiresAt === undefined
      ? { sent, user: snapshotOf(user), expiresAt }
      : undefined;
    return { user, expiresAt, credential };
  }

  async function signIn(
    app: App,
    connection: Connection,
    sent?: string,
  ): Promise<SignIn | undefined> {
    const found = await signInOf(app, connection, sent);
    if (found) {
      await connection.authenticate(found.user, {
        expiresAt: found.expiresAt,
        credential: found.credential,
      });
    }
    return found;
  }

  async function recheck(
    app: App,
    connection: Connection,
    before: Credential,
  ): Promise<SignIn | false> {
    const found = await signInOf(app, connection, before.sent);
    if (!found || found.user.id !== connection.user?.id) return false;
    const { expiresAt, credential } = found;
    const user = withChanges(connection.user, before.user, found.user);
    // Return `expiresAt` only if it changed, so that an expiry set by the application stays.
    return expiresAt === before.expiresAt ? { user, credential } : { user, credential, expiresAt };
  }

  return definePlugin({
    name: "auth",
    register(app) {
      if (required) app.requireAuthentication({ graceMs });
      app.onConnect(async (connection) => {
        await signIn(app, connection);
      });
      app.onRecheck((connection, credential) =>
        // A credential of another shape belongs to another plugin, so let it pass.
        !v.is(credentialShape, credential) || recheck(app, connection, credential as Credential)
      );
      for (const { middleware } of providers) if (middleware) app.use(middleware);
      app.mount("/", {
        $auth: defineAction({
          middleware: (c, next) => c.meta.asGuest === true && !required && !c.user ? {} : next(),
          input,
          async handle(c) {
            const { user, expiresAt } = await signIn(app, c.connection, c.msg.token) as SignIn;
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

async function identify(
  providers: readonly AuthProvider[],
  credentials: Credentials,
): Promise<(Identity & Pick<AuthProvider, "revocable">) | undefined> {
  if ((credentials.token?.length ?? 0) > MAX_TOKEN_LENGTH) {
    throw new RouteError("unauthenticated", `A token can have ${MAX_TOKEN_LENGTH} characters.`);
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
    const { id } = verdict.user ?? {};
    const user = Number.isSafeInteger(id) ? { ...verdict.user, id: String(id) } : verdict.user;
    return { user, expiresAt: verdict.expiresAt, revocable: provider.revocable };
  }
}

/** Redacts the token and cookies from a provider's error, which may quote them and is logged. */
function withoutSecrets(error: unknown, { token, cookies }: Credentials): Error {
  // Skip very short cookies. They are not secrets, and redacting them would garble the message.
  const secrets = [token ?? "", ...Object.values(cookies).filter((value) => value.length > 5)];
  const blank = (text: string): string =>
    secrets.flatMap((secret) => secret ? [secret, encodeURIComponent(secret.toWellFormed())] : [])
      .reduce((rest, secret) => rest.replaceAll(secret, "[secret]"), text);
  const { message = String(error), stack = "" } = error instanceof Error ? error : {};
  const safe = new Error(`An auth provider failed: ${blank(message)}`);
  if (stack) safe.stack = blank(stack);
  return safe;
}
