import { getConfig, getLogger } from "@logtape/logtape";

type Level = "info" | "warning" | "error";
type Write = (template: string, values?: Record<string, unknown>) => void;

const logger = getLogger(["topicwire"]);

// Like standard error itself, this belongs to the process and not to one application.
let format: "text" | "json" = "text";

export function setLogFormat(wanted: typeof format): void {
  format = wanted;
}

function writer(level: Level): Write {
  return (template, values = {}) => {
    if (getConfig()) return logger[level](template, values);
    // LogTape discards everything until an application configures it, and errors must not vanish.
    const time = new Date().toISOString();
    const message = template.replace(/\{(\w+)\}/g, (_, name: string) => show(values[name]));
    if (format === "text") return console.error(`${time} ${level.toUpperCase()} ${message}`);
    const plain = Object.entries(values).filter(([, value]) =>
      /^(string|number|boolean)$/.test(typeof value)
    );
    const line = JSON.stringify({ ...Object.fromEntries(plain), time, level, message });
    console.error(line);
  };
}

/** Text is quoted, and an error's further lines are marked, so that neither can pose as a line. */
function show(value: unknown, depth: number = 0): string {
  try {
    if (!(value instanceof Error)) return JSON.stringify(value) ?? String(value);
    const { stack = "", message, cause } = value;
    const text = stack.includes(message) ? stack : `${value}\n${stack}`;
    const marked = text.trimEnd().replace(/\n */g, "\n  | ").replace(/[^\P{Cc}\n]/gu, " ");
    return cause === undefined || depth > 3
      ? marked
      : `${marked}\n  | Caused by ${show(cause, depth + 1)}`;
  } catch {
    return Object.prototype.toString.call(value);
  }
}

export const log: Record<"info" | "warn" | "error", Write> = {
  info: writer("info"),
  warn: writer("warning"),
  error: writer("error"),
};
