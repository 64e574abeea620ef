import { getConfig, getLogger } from "@logtape/logtape";
import { hideSecrets } from "./hide-secrets.ts";
import { formatValue, printable, redact, sanitise } from "./log-text.ts";

type Level = "info" | "warning" | "error";
export type LogMethod = (template: string, values?: Record<string, unknown>) => void;

const logger = getLogger(["topicwire"]);

// The format is global to the process, not per application, because they all share stderr.
let format: "text" | "json" = "text";

export function setLogFormat(wanted: typeof format): void {
  format = wanted;
}

function writer(level: Level): LogMethod {
  return (given, values = {}) => {
    // Redact the template too, since an application may have interpolated values into it.
    const template = hideSecrets(String(given));
    if (getConfig()) {
      const safe = Object.entries(values).map(([name, value]) => [name, sanitise(name, value)]);
      return logger[level](template, Object.fromEntries(safe));
    }
    // LogTape drops all output until it is configured, so write to stderr instead.
    const time = new Date().toISOString();
    const message = template.replace(
      /\{(\w+)\}/g,
      (_, name: string) => formatValue(redact(name, values[name])),
    );
    if (format === "text") return console.error(`${time} ${level.toUpperCase()} ${message}`);
    const plain = Object.entries(values).filter(([, value]) =>
      /^(string|number|boolean)$/.test(typeof value)
    ).map(([name, value]) => [name, redact(name, value)]);
    const line = JSON.stringify({ ...Object.fromEntries(plain), time, level, message });
    console.error(printable(line));
  };
}

/** In a template, `{name}` is replaced by `values.name`. */
export type Logger = Record<"info" | "warn" | "error", LogMethod>;

export const log: Logger = {
  info: writer("info"),
  warn: writer("warning"),
  error: writer("error"),
};
