import type { Context } from "hono";
import { type App, fileResponse, RouteError } from "../../portable.ts";
import { readBody } from "../../runtime/protocols/mod.ts";
import { bearerOf } from "../secret.ts";
import { dispositionOf } from "./file-types.ts";
import type { Files } from "./files.ts";
import type { Settings } from "./options.ts";
import type { People } from "./people.ts";
import type { Rooms } from "./rooms.ts";
import type { Secret } from "./secrets.ts";
import type { Uploads } from "./uploads.ts";

interface Parts {
  readonly app: App;
  readonly settings: Settings;
  readonly people: People;
  readonly rooms: Rooms;
  readonly files: Files;
  readonly uploads: Uploads;
}

const STATUS: Record<string, number> = {
  invalid_message: 400,
  unauthenticated: 401,
  forbidden: 403,
  not_found: 404,
  too_large: 413,
  unsupported_type: 415,
  rate_limited: 429,
  limit_exceeded: 429,
};

/** Adds the HTTP upload and download routes. The bearer token is the secret from `/chat/join`. */
export function serveAttachments({ app, settings, people, rooms, files, uploads }: Parts): void {
  function forMember(answer: (c: Context, room: string, secret: Secret) => Promise<Response>) {
    return async (c: Context): Promise<Response> => {
      try {
        const room = c.req.param("room")!;
        const secret = await people.findSecret(bearerOf(c.req.raw.headers));
        if (!secret) {
          throw new RouteError(
            "unauthenticated",
            "Send the secret from /chat/join as a bearer token.",
          );
        }
        if (!await rooms.admits(room, secret.user)) throw new RouteError("forbidden", "No access.");
        return await answer(c, room, secret);
      } catch (error) {
        if (!(error instanceof RouteError)) throw error;
        return Response.json({ error: { code: error.code, message: error.message } }, {
          status: STATUS[error.code] ?? 503,
        });
      }
    };
  }

  async function upload(c: Context, room: string, { user, signedIn }: Secret): Promise<Response> {
    const request = c.req.raw;
    const declared = request.headers.get("content-length") ?? "";
    const max = /^\d+$/.test(declared) ? Number(declared) : settings.limits.attachmentBytes;
    const attachment = await uploads.accept({
      ...{ room, user, signedIn, max },
      ip: app.ipOf(request, c.env),
      name: new URL(request.url).searchParams.get("name") ?? "",
      read: () => readBody(request, max),
    });
    return Response.json(attachment, { status: 201 });
  }

  async function download(c: Context, room: string, { user }: Secret): Promise<Response> {
    const attachment = await files.find(room, c.req.param("id")!, user);
    const { id, type, name, size } = attachment;
    const by = { user, ip: app.ipOf(c.req.raw, c.env) };
    const read = (start: number, end: number): BodyInit => files.read(attachment, by, start, end);
    return fileResponse(c.req.raw, { size, version: id, read }, {
      "content-type": type === "text/plain" ? "text/plain; charset=utf-8" : type,
      "content-disposition": dispositionOf(name),
      "x-content-type-options": "nosniff",
      "cache-control": "private, no-store",
    });
  }

  app.http
    .post("/chat/room/:room/attachments", forMember(upload))
    .get("/chat/room/:room/attachments/:id", forMember(download));
}
