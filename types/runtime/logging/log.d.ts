export type LogMethod = (template: string, values?: Record<string, unknown>) => void;
declare let format: "text" | "json";
export declare function setLogFormat(wanted: typeof format): void;
/** In a template, `{name}` stands for that one of the values. */
export type Logger = Record<"info" | "warn" | "error", LogMethod>;
export declare const log: Logger;
export {};
