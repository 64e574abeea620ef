import { hideSecrets } from "../../portable.ts";

const SECRET_KEY = /token|secret|password|authorization|api.?key|cookie/i;
/** Matches the start of a validation error, whose remainder may quote a secret value. */
const INVALID_AT = /Invalid \w+ at (.{1,300}?): /;
const MAX_SHOWN = 2000;
/** Read more than is shown, so that a token which straddles the cut is still recognised. */
const MAX_READ = MAX_SHOWN * 4;

/** Formats a payload for display, truncated, with secret-looking keys and values hidden. */
export function formatPayload(payload: unknown): string {
  try {
    const text = payload instanceof Uint8Array ? `(${payload.length} bytes)` : startOf(payload);
    const safe = hideSecrets(text);
    return safe.length > MAX_SHOWN ? `${safe.slice(0, MAX_SHOWN)}…` : safe;
  } catch {
    return "(not JSON)";
  }
}

/** Serialises only the first `MAX_READ` characters of a payload, hiding secret keys' values. */
function startOf(payload: unknown): string {
  let room = MAX_READ;
  const json = JSON.stringify(payload, function (this: { path?: unknown }, key, value) {
    if (room < 0) return undefined;
    room -= Math.min(key.length, MAX_SHOWN) + 1;
    const isIssue = key === "message" && typeof this.path === "string";
    if (SECRET_KEY.test(isIssue ? (this.path as string).slice(0, MAX_SHOWN) : key)) {
      return "[hidden]";
    }
    if (typeof value !== "string" && !Array.isArray(value)) return value;
    const part = value.slice(0, Math.max(0, room));
    if (typeof part !== "string") return part;
    room -= part.length;
    const invalid = INVALID_AT.exec(part);
    if (!invalid || !SECRET_KEY.test(invalid[1]!)) return part;
    return `${part.slice(0, invalid.index)}${invalid[0]}[hidden]`;
  });
  return json?.slice(0, MAX_READ) ?? "";
}
