import { RouteError } from "../base/errors.ts";

/** Reads a request's body. Returns undefined, and stops buffering, once it exceeds `bytes`. */
export async function readBody(request: Request, bytes: number): Promise<Uint8Array | undefined> {
  const declared = Math.max(0, Number(request.headers.get("content-length")) || 0);
  if (declared > bytes) return undefined;
  // Copy into one growing buffer. Keeping the chunks could cost 100 bytes for each 1-byte chunk.
  let body = new Uint8Array(declared);
  let length = 0;
  try {
    for await (const chunk of request.body ?? []) {
      const end = length + chunk.length;
      if (end > bytes) return undefined;
      if (end > body.length) {
        const larger = new Uint8Array(Math.min(bytes, end * 2));
        larger.set(body);
        body = larger;
      }
      body.set(chunk, length);
      length = end;
    }
  } catch {
    throw new RouteError("invalid_message", "The body broke off, or was malformed.");
  }
  return body.subarray(0, length);
}
