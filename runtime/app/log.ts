import { getConfig, getLogger, getTextFormatter } from "@logtape/logtape";

type Level = "info" | "warning" | "error";
type Write = (template: string, values?: Record<string, unknown>) => void;

const logger = getLogger(["topicwire"]);
const format = getTextFormatter({ timestamp: "rfc3339", level: "FULL" });

/** Values are put into the template quoted, so that a client's text cannot pose as a log line. */
function writer(level: Level): Write {
  return (template, properties = {}) => {
    if (getConfig()) return logger[level](template, properties);
    // LogTape discards everything until an application configures it, and errors must not vanish.
    const message = template.split(/\{(\w+)\}/).map((part, i) => i % 2 ? properties[part] : part);
    const { category } = logger;
    const record = { category, level, message, rawMessage: template, properties };
    console.error(format({ ...record, timestamp: Date.now() }).trimEnd());
  };
}

export const log: Record<"info" | "warn" | "error", Write> = {
  info: writer("info"),
  warn: writer("warning"),
  error: writer("error"),
};
