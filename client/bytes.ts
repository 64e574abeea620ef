// On the wire, bytes are {"$binary": base64}. A real `$binary` key is escaped with another `$`.

const LOOKALIKE = /^\$+binary$/;

/** Serialises a message. Throws, naming the path, if JSON would make a value `{}` or `null`. */
export function toJson(message: unknown, withBytes: boolean | undefined): string {
  const paths = new Map<unknown, string>();
  return JSON.stringify(message, function (this: Record<string, unknown>, key, value) {
    // Read the original: for a Node Buffer or a Date, `value` is already the result of `toJSON`.
    const given = this[key];
    if (withBytes && given instanceof Uint8Array) return { $binary: base64(given) };
    const path = (paths.get(this) ?? "") + key;
    if (isLost(given, value)) {
      const advice = given instanceof Uint8Array ? "Connect with bytes: true" : "Convert it first";
      throw new TypeError(`JSON would lose the value at ${path}. ${advice}.`);
    }
    if (withBytes) value = renamed(value, (name) => "$" + name);
    if (typeof value === "object") paths.set(value, path && `${path}.`);
    return value;
  });
}

function isLost(given: unknown, value: unknown): boolean {
  if (typeof value === "number") return !isFinite(value);
  if (typeof value !== "object") return typeof value === "bigint";
  if (!value) return given instanceof Date;
  if (ArrayBuffer.isView(given) || value instanceof Error) return true;
  const kind = Object.getPrototypeOf(value)?.constructor?.name ?? "Object";
  return kind !== "Object" && !Array.isArray(value) && Object.keys(value).length === 0;
}

function base64(bytes: Uint8Array): string {
  let text = "";
  for (let at = 0; at < bytes.length; at += 8192) {
    text += String.fromCharCode(...bytes.subarray(at, at + 8192));
  }
  return btoa(text);
}

export function readBytes(_key: string, value: { $binary?: string } | null): unknown {
  if (value?.$binary === undefined) return renamed(value, (name) => name.slice(1));
  return Uint8Array.from(atob(value.$binary), (character) => character.charCodeAt(0));
}

function renamed(value: unknown, rename: (name: string) => string): unknown {
  if (!value || typeof value !== "object" || Array.isArray(value)) return value;
  if (!Object.keys(value).some((name) => LOOKALIKE.test(name))) return value;
  return Object.fromEntries(
    Object.entries(value).map(([name, item]) => [LOOKALIKE.test(name) ? rename(name) : name, item]),
  );
}
