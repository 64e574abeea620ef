import type { Hono } from "hono";
import { getMimeType } from "hono/utils/mime";
import { decodeSegment } from "../base/segments.ts";
import { fileResponse } from "./file-response.ts";
import type { PublicFiles } from "./host.ts";

/** Answers what no route has from the files. A folder means its `index.html`. */
export function servePublicFiles(hono: Hono, files: PublicFiles): void {
  hono.get("*", async (c) => {
    const given = decodeSegment(new URL(c.req.url).pathname).slice(1);
    const exact = await files(given);
    const path = exact ? given : given.replace(/([^/])$/, "$1/") + "index.html";
    const file = exact ?? await files(path);
    if (!file) return c.notFound();
    const response = fileResponse(c.req.raw, file, {
      "content-type": getMimeType(path) ?? "application/octet-stream",
      "cache-control": "no-cache",
      "x-content-type-options": "nosniff",
    });
    // This adds the headers that middleware has set so far.
    return c.newResponse(response.body, response);
  });
}
