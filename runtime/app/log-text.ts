// Each alternative reads a run of characters once, so the time is linear in the text.
const TOKEN = /(access_token=|\bBearer +)[^\s&"'\\]+|(?<![\w-])eyJ[\w-]*\.[\w-]+\.[\w-]*/g;
/** What a terminal or a log's reader would obey instead of showing. */
const UNPRINTABLE = /[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu;
const MOST_CAUSES = 4;

export function withoutTokens(text: string): string {
  return text.replace(TOKEN, "$1[hidden]");
}

/** Spells out control characters as JSON would, so JSON text stays valid and means the same. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** A value as it stands in a line. Text is quoted, and an error's further lines are marked. */
export function show(value: unknown, depth: number = 0): string {
  try {
    if (!(value instanceof Error)) {
      return printable(withoutTokens(JSON.stringify(value) ?? String(value)));
    }
    const { stack = "", message, cause } = value;
    const text = withoutTokens(stack.includes(message) ? stack : `${value}\n${stack}`);
    const marked = text.trimEnd().split(/\n */).map(printable).join("\n  | ");
    return cause === undefined || depth >= MOST_CAUSES
      ? marked
      : `${marked}\n  | Caused by ${show(cause, depth + 1)}`;
  } catch {
    return Object.prototype.toString.call(value);
  }
}

/** A value for a logger that may write it as it is. One with nothing to hide is not copied. */
export function cleaned(value: unknown, depth: number = 0): unknown {
  if (typeof value === "string") return printable(withoutTokens(value));
  if (!(value instanceof Error) || depth > MOST_CAUSES) return value;
  const [message, cause] = [cleaned(value.message), cleaned(value.cause, depth + 1)];
  if (message === value.message && cause === value.cause) return value;
  const copy = new Error(String(message), cause === undefined ? undefined : { cause });
  copy.name = value.name;
  copy.stack = value.stack?.replace(value.message, () => copy.message);
  return copy;
}
