/**
 * An HTTP endpoint through which a backend publishes events.
 *
 * @module
 */

import {
  type App,
  checkOptions,
  definePlugin,
  type Plugin,
  RouteError,
  SetupError,
} from "../../portable.ts";
import { readBody } from "../../runtime/protocols/mod.ts";
import { bearerOf, fingerprint, indexOfSecret } from "../secret.ts";
import { check, type Command, execute, invalid, parseCommands } from "./commands.ts";

export interface PublishApiOptions {
  /** The bearer key. Pass several to rotate keys without downtime. */
  key: string | readonly string[] | undefined;
  /** `/api/publish` by default. */
  path?: string;
  /** The largest request body, in bytes. By default, the limit `messageBytes`. */
  bodyBytes?: number;
}

const STATUS: Record<string, number> = {
  invalid_message: 400,
  unauthenticated: 401,
  not_found: 404,
  too_large: 413,
  limit_exceeded: 429,
  unavailable: 503,
};

/** Adds `POST /api/publish`. */
export function publishApi(options: PublishApiOptions): Plugin {
  checkOptions("publishApi", options, ["key", "path", "bodyBytes"]);
  const keys = [options?.key ?? []].flat();
  if (keys.length === 0 || !keys.every((key) => typeof key === "string" && key.trim() !== "")) {
    throw new SetupError(
      "publishApi needs a key. Whoever has it can publish anything, so keep it secret.",
    );
  }

  async function answer(app: App, request: Request): Promise<Response> {
    if (await indexOfSecret(keys, bearerOf(request.headers) ?? "") < 0) {
      throw new RouteError("unauthenticated", "Send the key as Authorization: Bearer <key>.");
    }
    const shard = new URL(request.url).searchParams.get("shard");
    const forwarded = shard && await app.forward(shard, request);
    // Copy a forwarded response, because its headers are immutable and middleware may set some.
    return forwarded
      ? new Response(forwarded.body, forwarded)
      : Response.json(await handle(app, request));
  }

  async function handle(app: App, request: Request): Promise<{ published: number }> {
    const { limits } = app.settings;
    const text = await textOf(request, options.bodyBytes ?? limits.messageBytes);
    const commands = parseCommands(text, limits);
    const key = request.headers.get("idempotency-key");
    if (!key) return publish(app, commands, () => {});

    const body = await fingerprint(text);
    // Bind the key to the body only after validation, so that a corrected request can reuse it.
    const bindKey = async (): Promise<void> => {
      if (await app.once(`publish-api key ${key}`, () => body) === body) return;
      throw invalid("This Idempotency-Key was used with another body.");
    };
    return app.once(`publish-api ${body} ${key}`, (keyed) => publish(keyed, commands, bindKey));
  }

  return definePlugin({
    name: "publish-api",
    register(app) {
      app.http.post(
        options.path ?? "/api/publish",
        (c) =>
          answer(app, c.req.raw).catch((error) => {
            const { name, code = "invalid_message", message, issues } = error;
            if (!(error instanceof RouteError) && name !== "InvalidOutputError") throw error;
            const headers = code === "unauthenticated"
              ? { "www-authenticate": "Bearer" }
              : undefined;
            return Response.json({ error: { code, message, issues } }, {
              status: STATUS[code] ?? 400,
              headers,
            });
          }),
      );
    },
  });
}

async function publish(
  app: App,
  commands: readonly Command[],
  whenChecked: () => unknown,
): Promise<{ published: number }> {
  for (const command of commands) await check(app, command);
  await whenChecked();
  for (const command of commands) await execute(app, command);
  return { published: commands.length };
}

async function textOf(request: Request, bodyBytes: number): Promise<string> {
  const body = await readBody(request, bodyBytes);
  if (!body) {
    throw new RouteError("too_large", `The body is over the limit bodyBytes (${bodyBytes}).`);
  }
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(body);
  } catch {
    throw invalid("The body is not UTF-8.");
  }
}
