import type { App } from "../../api/app.ts";
import type { PartialSettings } from "../../api/settings.ts";
/**
 * Creates the application in `dir` as the command does, from its `topics/`, `public/`, `app.ts` and
 * `topicwire.yaml` and the environment. `overrides` take the place of the command's flags.
 * `beforeRoutes` is called after `app.ts` is imported, and before any route file is.
 */
export declare function loadApp(dir: string | URL, overrides?: PartialSettings, { beforeRoutes }?: {
    beforeRoutes?(): void;
}): Promise<App>;
/**
 * Migrates the store of the application in `dir`, by opening and closing it. No plugin runs.
 * `discardUnread` discards the state and history that the application's engine will not read.
 */
export declare function migrateStore(dir: string | URL, overrides?: PartialSettings, { discardUnread }?: {
    discardUnread?: boolean;
}): Promise<void>;
