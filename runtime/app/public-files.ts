import type { Hono } from "hono";
import { getMimeType } from "hono/utils/mime";
import { decodeSegment } from "../text/path-segments.ts";
import { fileResponse } from "./file-response.ts";
import type { PublicFiles } from "./host.ts";

/** Serves files where no route matches. With `spa`, an unknown page gets the root `index.html`. */
export function servePublicFiles(hono: Hono, files: PublicFiles, spa: boolean): void {
  hono.get("*", async (c) => {
    const given = decodeSegment(new URL(c.req.url).pathname).slice(1);
    const exact = await files(given);
    let path = exact ? given : given.replace(/([^/])$/, "$1/") + "index.html";
    let file = exact ?? await files(path);
    if (!file && spa) {
      // Fall back only if the request accepts HTML, so that a missing script still gets a 404.
      c.header("vary", "accept", { append: true });
      if (/\btext\/html\b/i.test(c.req.header("accept") ?? "")) {
        file = await files(path = "index.html");
      }
    }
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
