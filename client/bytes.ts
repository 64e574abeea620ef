// On the wire, bytes are {"$binary": base64}, and a key that would look like that gains a `$`.

const LOOKALIKE = /^\$+binary$/;

/** A replacer for `JSON.stringify`. */
export function spellBytes(this: Record<string, unknown>, key: string, value: unknown): unknown {
  // Not `value`, which for a Node Buffer is what its `toJSON` gave.
  const given = this[key];
  if (!(given instanceof Uint8Array)) return renamed(value, (name) => "$" + name);
  let text = "";
  for (let at = 0; at < given.length; at += 8192) {
    text += String.fromCharCode(...given.subarray(at, at + 8192));
  }
  return { $binary: btoa(text) };
}

/** A reviver for `JSON.parse`. */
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
