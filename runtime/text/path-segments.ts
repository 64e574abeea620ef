const ESCAPED_CHARACTER =
  /%[0-7][\da-f]|%[cd][\da-f]%[89ab][\da-f]|%e[\da-f](?:%[89ab][\da-f]){2}|%f[0-7](?:%[89ab][\da-f]){3}/gi;

/** Splits a route or topic name on `/`, without decoding the segments. */
export function splitPath(path: string): string[] {
  const parts = path.split("/");
  if (parts[0] === "") parts.shift();
  if (parts.at(-1) === "") parts.pop();
  return parts;
}

/** Percent-decodes once. Escapes that are not valid UTF-8 are left unchanged. */
export function decodeSegment(spelling: string): string {
  if (!spelling.includes("%")) return spelling;
  return spelling.replace(ESCAPED_CHARACTER, (escape) => {
    try {
      return decodeURIComponent(escape);
    } catch {
      return escape;
    }
  });
}

export function encodeSegment(segment: string): string {
  return segment.replace(/[%/]|^\$/g, encodeURIComponent);
}

/** Joins decoded segments into a canonical name. */
export function nameOf(segments: readonly string[]): string {
  return "/" + segments.map(encodeSegment).join("/");
}

export function segmentsOf(name: string): string[] {
  return splitPath(name).map(decodeSegment);
}

/**
 * Whether a segment may be part of a name. `__proto__` may not, because applications index objects
 * by params; nor may half a surrogate pair, which stores would fold into one character.
 */
export function isUsableSegment(segment: string): boolean {
  return segment !== "" && segment !== "__proto__" && segment.isWellFormed();
}
