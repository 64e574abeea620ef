/** What names a token, and the token. */
const NAMED_TOKEN = /(access(?:_|%5F)token(?:=|%3D)|\bbearer +(?!tokens?\b))[^\s&"'\\]+/gi;
/** A whole run of the characters that a JWT has. Looking for the JWT itself would backtrack. */
const JWT_RUN = /eyJ[\w.-]*/g;
const TOKEN_KEY = /^(access_?token|token|authorization)$/i;
/** What a terminal or a log's reader would obey instead of showing. */
const UNPRINTABLE = /[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu;
const MOST_LEVELS = 4;
const HIDDEN = "[hidden]";

function withoutTokens(text: string): string {
  return text.replace(NAMED_TOKEN, `$1${HIDDEN}`)
    .replace(JWT_RUN, (run) => run.split(".", 3).length < 3 ? run : HIDDEN);
}

/** A value that stands under `key`, without its tokens if it is text. */
export function hiding(key: string, value: unknown): unknown {
  return typeof value !== "string" ? value : TOKEN_KEY.test(key) ? HIDDEN : withoutTokens(value);
}

/** Spells out control characters as JSON would, so JSON text stays valid and means the same. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** A value as it stands in a line. Text is quoted, and an error's further lines are marked. */
export function show(value: unknown, depth: number = 0): string {
  try {
    if (!(value instanceof Error)) {
      return printable(JSON.stringify(value, hiding) ?? String(value));
    }
    const { stack = "", message, cause } = value;
    const text = withoutTokens(stack.includes(message) ? stack : `${value}\n${stack}`);
    const marked = text.trimEnd().split(/\n */).map(printable).join("\n  | ");
    return cause === undefined || depth >= MOST_LEVELS
      ? marked
      : `${marked}\n  | Caused by ${show(cause, depth + 1)}`;
  } catch {
    return Object.prototype.toString.call(value);
  }
}

/**
 * A value for a logger that may write it as it is. It looks into errors, lists and plain objects,
 * and copies only those with something to hide.
 */
export function cleaned(key: string, value: unknown, depth: number = 0): unknown {
  if (typeof value === "string") return printable(hiding(key, value) as string);
  if (typeof value !== "object" || value === null || depth > MOST_LEVELS) return value;
  const isError = value instanceof Error;
  const prototype = Object.getPrototypeOf(value);
  if (!isError && !Array.isArray(value) && prototype !== Object.prototype) return value;
  const names = [...isError ? ["message", "cause"] : [], ...Object.keys(value)];
  const changes = names.filter((name) => name !== "stack").flatMap((name) => {
    const before = Reflect.get(value, name);
    const after = cleaned(name, before, depth + 1);
    return Object.is(before, after) ? [] : [[name, after] as const];
  });
  if (changes.length === 0) return value;
  const changed = Object.fromEntries(changes);
  if (!isError) return Object.assign(Array.isArray(value) ? [] : {}, value, changed);
  const { name, message, cause, stack } = value;
  const copy = Object.assign(new Error(message, { cause }), value, { name }, changed);
  copy.stack = stack?.replace(message, () => copy.message);
  return copy;
}
