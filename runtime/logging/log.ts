import { getConfig, getLogger } from "@logtape/logtape";
import { hideSecrets } from "./hide-secrets.ts";
import { cleaned, hiding, printable, show } from "./log-text.ts";

type Level = "info" | "warning" | "error";
export type LogMethod = (template: string, values?: Record<string, unknown>) => void;

const logger = getLogger(["topicwire"]);

// Like standard error itself, this belongs to the process and not to one application.
let format: "text" | "json" = "text";

export function setLogFormat(wanted: typeof format): void {
  format = wanted;
}

function writer(level: Level): LogMethod {
  return (given, values = {}) => {
    // An application may have written its values into the template itself.
    const template = hideSecrets(String(given));
    if (getConfig()) {
      const safe = Object.entries(values).map(([name, value]) => [name, cleaned(name, value)]);
      return logger[level](template, Object.fromEntries(safe));
    }
    // LogTape discards everything until an application configures it, and errors must not vanish.
    const time = new Date().toISOString();
    const message = template.replace(
      /\{(\w+)\}/g,
      (_, name: string) => show(hiding(name, values[name])),
    );
    if (format === "text") return console.error(`${time} ${level.toUpperCase()} ${message}`);
    const plain = Object.entries(values).filter(([, value]) =>
      /^(string|number|boolean)$/.test(typeof value)
    ).map(([name, value]) => [name, hiding(name, value)]);
    const line = JSON.stringify({ ...Object.fromEntries(plain), time, level, message });
    console.error(printable(line));
  };
}

/** In a template, `{name}` stands for that one of the values. */
export type Logger = Record<"info" | "warn" | "error", LogMethod>;

export const log: Logger = {
  info: writer("info"),
  warn: writer("warning"),
  error: writer("error"),
};
