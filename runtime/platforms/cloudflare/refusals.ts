/** Tells a client to back off, and then to try again. */
export function unavailable(reason: string): Response {
  return new Response(`${reason}\n`, { status: 503, headers: { "retry-after": "1" } });
}
