import type { Context } from "hono";
import { type App, fileResponse, RouteError } from "../../portable.ts";
import { readBody } from "../body.ts";
import { bearerOf } from "../secret.ts";
import { dispositionOf, typeOf } from "./file-types.ts";
import type { Files } from "./files.ts";
import type { Settings } from "./options.ts";
import { type People, senderOf } from "./people.ts";
import type { Rooms } from "./rooms.ts";
import type { Secret } from "./secrets.ts";
import { type Attachment, oneLine } from "./shapes.ts";
import type { UploadQuota } from "./upload-quota.ts";

interface Parts {
  readonly app: App;
  readonly settings: Settings;
  readonly people: People;
  readonly rooms: Rooms;
  readonly files: Files;
  readonly quota: UploadQuota;
}

const LONGEST_NAME = 200;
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

/** Files go up and down over HTTP, with the secret from `/chat/join` as the bearer token. */
export function serveAttachments({ app, settings, people, rooms, files, quota }: Parts): void {
  const { attachmentTypes, limits: { attachmentBytes, uploadsPerMinute, uploadMs } } = settings;

  function forMember(answer: (c: Context, room: string, secret: Secret) => Promise<Response>) {
    return async (c: Context): Promise<Response> => {
      try {
        const room = c.req.param("room")!;
        const secret = await people.bearerOf(bearerOf(c.req.raw.headers));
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
    const ip = app.ipOf(request, c.env);
    if (await app.tally(`chat upload ${user}`, 60_000) > uploadsPerMinute) {
      throw new RouteError("rate_limited", `You can upload ${uploadsPerMinute} files a minute.`);
    }
    const declared = request.headers.get("content-length") ?? "";
    const most = /^\d+$/.test(declared) ? Number(declared) : attachmentBytes;
    if (most > attachmentBytes) throw tooLarge();
    // Before the body is read, so that uploads which never end are bounded too.
    const settle = await quota.reserve(
      senderOf(signedIn ? user : undefined, ip),
      signedIn ? "userUploadBytes" : "guestUploadBytes",
      most,
    );
    let size: number | undefined;
    try {
      const bytes = await readBody(request, most);
      if (!bytes) throw tooLarge();
      const name = new URL(request.url).searchParams.get("name") ?? "";
      const attachment = await files.add(room, { user, ip, guest: !signedIn }, {
        bytes,
        describe: () => describe(bytes, name),
        ttl: uploadMs,
      });
      size = bytes.length;
      return Response.json(attachment, { status: 201 });
    } finally {
      await settle(size);
    }
  }

  function tooLarge(): RouteError {
    return new RouteError("too_large", `A file can have ${attachmentBytes} bytes.`);
  }

  function describe(bytes: Uint8Array, givenName: string): Attachment {
    const type = typeOf(bytes);
    if (!type || !attachmentTypes.includes(type)) {
      throw new RouteError(
        "unsupported_type",
        `A file must be one of ${attachmentTypes.join(", ")}.`,
      );
    }
    // Cut before it is normalised, which takes quadratic time.
    const line = oneLine(givenName.slice(-LONGEST_NAME * 5));
    const name = [...line].slice(-LONGEST_NAME).join("") || "file";
    return { id: crypto.randomUUID(), name, type, size: bytes.length };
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
