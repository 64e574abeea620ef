import type { ServedFile } from "../api/served-file.ts";

export function fileResponse(request: Request, file: ServedFile, given?: HeadersInit): Response {
  const { size } = file;
  const etag = `"${file.version}"`;
  const headers = new Headers(given);
  headers.set("etag", etag);
  headers.set("accept-ranges", "bytes");
  const known = request.headers.get("if-none-match");
  if (known === "*" || known?.includes(etag)) return new Response(null, { status: 304, headers });

  const current = (request.headers.get("if-range") ?? etag) === etag;
  const range = current ? rangeOf(request.headers.get("range"), size) : undefined;
  const [start, end] = range ?? [0, size];
  if (range && start >= end) {
    headers.set("content-range", `bytes */${size}`);
    return new Response(null, { status: 416, headers });
  }
  if (range) headers.set("content-range", `bytes ${start}-${end - 1}/${size}`);
  headers.set("content-length", String(end - start));
  const body = request.method === "HEAD" ? null : file.read(start, end);
  return new Response(body, { status: range ? 206 : 200, headers });
}

/** Parses a single range. Ignores several ranges or a malformed one, as HTTP allows. */
function rangeOf(header: string | null, size: number): [start: number, end: number] | undefined {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/i.exec(header ?? "") ?? [];
  if (!first) return last ? [Math.max(0, size - Number(last)), size] : undefined;
  if (last && Number(last) < Number(first)) return undefined;
  return [Number(first), last ? Math.min(Number(last) + 1, size) : size];
}
