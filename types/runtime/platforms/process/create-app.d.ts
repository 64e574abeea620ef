import type { AppOptions } from "../../api/app-options.ts";
import type { App } from "../../api/app.ts";
import type { Routes } from "../../api/definitions.ts";
/** Makes an application and boots its plugins. Environment variables override its settings. */
export declare function createApp(options?: AppOptions & {
    routes?: Routes;
}): Promise<App>;
