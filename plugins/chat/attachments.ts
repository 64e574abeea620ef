import { decodeBase64, encodeBase64 } from "hono/utils/encode";
import { type App, RouteError } from "../../portable.ts";
import { readBody } from "../body.ts";
import { bearerOf } from "../secret.ts";
import { dispositionOf, typeOf } from "./file-types.ts";
import type { Settings } from "./options.ts";
import type { People } from "./people.ts";
import type { Records } from "./records.ts";
import type { Rooms } from "./rooms.ts";
import { type Attachment, oneLine } from "./shapes.ts";

interface Stored {
  readonly attachment: Attachment;
  readonly owner: string;
  readonly sent: boolean;
}

/** A stored value has a limit, so a file is kept in parts. */
const PART = 1024 * 1024;
const LONGEST_NAME = 200;
const STATUS: Record<string, number> = {
  unauthenticated: 401,
  forbidden: 403,
  not_found: 404,
  too_large: 413,
  unsupported_type: 415,
  rate_limited: 429,
};

/** Files, which go up and down over HTTP, with the secret from `/chat/join` as the bearer token. */
export class Attachments {
  readonly #app: App;
  readonly #records: Records;
  readonly #settings: Settings;

  constructor(app: App, records: Records, settings: Settings) {
    this.#app = app;
    this.#records = records;
    this.#settings = settings;
  }

  serve(people: People, rooms: Rooms): void {
    async function forMember(
      request: Request,
      room: string,
      answer: (user: string) => Promise<Response>,
    ): Promise<Response> {
      try {
        const user = (await people.bearerOf(bearerOf(request.headers)))?.user;
        if (!user) {
          throw new RouteError(
            "unauthenticated",
            "Send the secret from /chat/join as a bearer token.",
          );
        }
        if (!await rooms.admits(room, user)) throw new RouteError("forbidden", "No access.");
        return await answer(user);
      } catch (error) {
        if (!(error instanceof RouteError)) throw error;
        return Response.json({ error: { code: error.code, message: error.message } }, {
          status: STATUS[error.code] ?? 503,
        });
      }
    }
    this.#app.http
      .post(
        "/chat/room/:room/attachments",
        ({ req }) =>
          forMember(
            req.raw,
            req.param("room"),
            (user) => this.#upload(req.raw, req.param("room"), user),
          ),
      )
      .get(
        "/chat/room/:room/attachments/:id",
        ({ req }) =>
          forMember(
            req.raw,
            req.param("room"),
            (user) => this.#download(req.param("room"), req.param("id"), user),
          ),
      );
  }

  /** An upload is being sent, so it no longer expires. */
  async keep(room: string, id: string, user: string): Promise<Attachment> {
    const stored = await this.#find(room, id, (found) => found.owner === user);
    if (!stored.sent) {
      await this.#write(room, { ...stored, sent: true }, await this.#parts(stored.attachment));
    }
    return stored.attachment;
  }

  async #upload(request: Request, room: string, owner: string): Promise<Response> {
    const { attachmentTypes, limits: { attachmentBytes, uploadsPerMinute, uploadMs } } =
      this.#settings;
    if (await this.#app.tally(`chat upload ${owner}`, 60_000) > uploadsPerMinute) {
      throw new RouteError("rate_limited", `You can upload ${uploadsPerMinute} files a minute.`);
    }
    const bytes = await readBody(request, attachmentBytes);
    if (!bytes) throw new RouteError("too_large", `A file can have ${attachmentBytes} bytes.`);
    const type = typeOf(bytes);
    if (!type || !attachmentTypes.includes(type)) {
      throw new RouteError(
        "unsupported_type",
        `A file must be one of ${attachmentTypes.join(", ")}.`,
      );
    }
    const given = oneLine(
      new URL(request.url).searchParams.get("name")?.slice(-LONGEST_NAME * 5) ?? "",
    );
    const name = [...given].slice(-LONGEST_NAME).join("") || "file";
    const attachment = { id: crypto.randomUUID(), name, type, size: bytes.length };
    const parts = partNumbers(attachment).map((n) =>
      encodeBase64(bytes.slice(n * PART, (n + 1) * PART).buffer)
    );
    await this.#write(room, { attachment, owner, sent: false }, parts, uploadMs);
    return Response.json(attachment, { status: 201 });
  }

  async #download(room: string, id: string, user: string): Promise<Response> {
    const { attachment } = await this.#find(room, id, ({ sent, owner }) => sent || owner === user);
    const { type, name } = attachment;
    return new Response(new Blob((await this.#parts(attachment)).map(decodeBase64)), {
      headers: {
        "content-type": type === "text/plain" ? "text/plain; charset=utf-8" : type,
        "content-disposition": dispositionOf(name),
        "x-content-type-options": "nosniff",
        "cache-control": "private, no-store",
      },
    });
  }

  async #find(room: string, id: string, visible: (stored: Stored) => boolean): Promise<Stored> {
    const stored = /^[\w-]{1,64}$/.test(id)
      ? await this.#records.get<Stored>(["file", room, id])
      : undefined;
    if (stored && visible(stored)) return stored;
    throw gone();
  }

  #parts(attachment: Attachment): Promise<string[]> {
    return Promise.all(
      partNumbers(attachment).map(async (n) =>
        await this.#records.get<string>(["part", attachment.id, String(n)]) ??
          Promise.reject(gone())
      ),
    );
  }

  async #write(room: string, stored: Stored, parts: string[], ttl?: number): Promise<void> {
    const { id } = stored.attachment;
    await Promise.all(
      parts.map((part, n) => this.#records.set(["part", id, String(n)], part, ttl)),
    );
    await this.#records.set(["file", room, id], stored, ttl);
  }
}

function partNumbers({ size }: Attachment): number[] {
  return Array.from({ length: Math.ceil(size / PART) }, (_, n) => n);
}

function gone(): RouteError {
  return new RouteError("not_found", "There is no such attachment, or it has expired.");
}
