import type { Hono } from "hono";
import { etag } from "hono/etag";
import { getMimeType } from "hono/utils/mime";
import { decodeSegment } from "../routing/segments.ts";
import type { PublicFiles } from "./host.ts";

/** Answers what no route has from the files. A folder means its `index.html`. */
export function servePublicFiles(hono: Hono, files: PublicFiles): void {
  hono.get("*", etag(), async (c) => {
    const given = decodeSegment(new URL(c.req.url).pathname).slice(1);
    const exact = await files(given);
    const path = exact ? given : given.replace(/([^/])$/, "$1/") + "index.html";
    const bytes = exact ?? await files(path);
    if (!bytes) return c.notFound();
    return c.body(bytes, 200, {
      "content-type": getMimeType(path) ?? "application/octet-stream",
      "cache-control": "no-cache",
      "x-content-type-options": "nosniff",
    });
  });
}
