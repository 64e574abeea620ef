export type LogMethod = (template: string, values?: Record<string, unknown>) => void;
declare let format: "text" | "json";
export declare function setLogFormat(wanted: typeof format): void;
/** In a template, `{name}` is replaced by `values.name`. */
export type Logger = Record<"info" | "warn" | "error", LogMethod>;
export declare const log: Logger;
export {};
