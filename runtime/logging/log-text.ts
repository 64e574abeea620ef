import { HIDDEN, hideSecrets } from "./hide-secrets.ts";

const SECRET_KEY = /^(access_?token|token|authorization|password)$/i;
/** Control characters, which a terminal or log viewer would interpret instead of showing. */
const UNPRINTABLE = /[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu;
const MAX_LEVELS = 4;

/** Redacts a string: all of it if `key` names a secret, and otherwise any secrets within it. */
export function redact(key: string, value: unknown): unknown {
  return typeof value !== "string" ? value : SECRET_KEY.test(key) ? HIDDEN : hideSecrets(value);
}

/** Escapes control characters as `\uXXXX`, so JSON text stays valid and means the same. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** Formats a value for a log line. Strings are quoted, and an error's later lines start with |. */
export function formatValue(value: unknown, depth: number = 0): string {
  try {
    if (!(value instanceof Error)) {
      return printable(JSON.stringify(value, redact) ?? String(value));
    }
    const { stack = "", message, cause } = value;
    const text = hideSecrets(stack.includes(message) ? stack : `${value}\n${stack}`);
    const marked = text.trimEnd().split(/\n */).map(printable).join("\n  | ");
    return cause === undefined || depth >= MAX_LEVELS
      ? marked
      : `${marked}\n  | Caused by ${formatValue(cause, depth + 1)}`;
  } catch {
    return Object.prototype.toString.call(value);
  }
}

/** Deeply redacts a value for a logger that may print it verbatim. Copies only what changes. */
export function sanitise(key: string, value: unknown, depth: number = 0): unknown {
  if (typeof value === "string") return printable(redact(key, value) as string);
  if (value instanceof URL) {
    return hideSecrets(value.href) === value.href ? value : hideSecrets(value.href);
  }
  if (typeof value !== "object" || value === null || depth > MAX_LEVELS) return value;
  const isError = value instanceof Error;
  const prototype = Object.getPrototypeOf(value);
  if (!isError && !Array.isArray(value) && prototype !== Object.prototype) return value;
  const names = [...isError ? ["message", "cause", "errors"] : [], ...Object.keys(value)];
  const changes = names.filter((name) => name !== "stack").flatMap((name) => {
    const before = Reflect.get(value, name);
    const after = sanitise(name, before, depth + 1);
    return Object.is(before, after) ? [] : [[name, after] as const];
  });
  const stack = isError && typeof value.stack === "string" ? value.stack : "";
  if (changes.length === 0 && hideSecrets(stack) === stack) return value;
  const changed = Object.fromEntries(changes);
  if (!isError) return Object.assign(Array.isArray(value) ? [] : {}, value, changed);
  const { name, message, cause } = value;
  const copy = Object.assign(new Error(message, { cause }), value, { name }, changed);
  copy.stack = hideSecrets(stack.replace(message, () => copy.message));
  return copy;
}
