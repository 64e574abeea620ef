export function unavailable(reason: string): Response {
  return new Response(`${reason}\n`, { status: 503, headers: { "retry-after": "1" } });
}

/** The setting `objects` does not match the stored data. The 503 response shows this message. */
export class LayoutError extends Error {
  override readonly name = "SetupError";
}
