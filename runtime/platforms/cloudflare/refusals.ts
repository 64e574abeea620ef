/** Tells a client to back off, and then to try again. */
export function unavailable(reason: string): Response {
  return new Response(`${reason}\n`, { status: 503, headers: { "retry-after": "1" } });
}

/** The setting `objects` does not fit the stored data. Whoever has deployed it is shown this. */
export class LayoutError extends Error {
  override readonly name = "SetupError";
}
