import type { Hono } from "hono";
import { etag } from "hono/etag";
import { getMimeType } from "hono/utils/mime";
import { decodeSegment } from "../routing/segments.ts";
import type { PublicFiles } from "./host.ts";

/** Answers what no route has from the files. A path that ends in `/` means its `index.html`. */
export function servePublicFiles(hono: Hono, files: PublicFiles): void {
  hono.get("*", etag(), async (c) => {
    const path = decodeSegment(new URL(c.req.url).pathname).replace(/\/$/, "/index.html").slice(1);
    const bytes = await files(path);
    if (!bytes) return c.notFound();
    return c.body(bytes, 200, {
      "content-type": getMimeType(path) ?? "application/octet-stream",
      "cache-control": "no-cache",
      "x-content-type-options": "nosniff",
    });
  });
}
