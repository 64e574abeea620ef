const SECRET_KEY = /token|secret|password|authorization|api.?key|cookie/i;
const JWT = /\beyJ[\w-]+\.[\w-]+\.[\w-]*/g;
const LONGEST = 2000;

/** A payload as text, cut short, and without whatever is named like a secret or looks like a JWT. */
export function shown(payload: unknown): string {
  try {
    const text = payload instanceof Uint8Array
      ? `(${payload.length} bytes)`
      : JSON.stringify(payload, (key, value) => SECRET_KEY.test(key) ? "[hidden]" : value) ?? "";
    const safe = text.slice(0, LONGEST * 4).replace(JWT, "[hidden]");
    return safe.length > LONGEST ? `${safe.slice(0, LONGEST)}…` : safe;
  } catch {
    return "(not JSON)";
  }
}
