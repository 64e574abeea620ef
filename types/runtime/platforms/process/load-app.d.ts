import type { App } from "../../api/app.ts";
import type { PartialSettings } from "../../api/settings.ts";
/**
 * Makes the application in `dir` as the command does, from its `topics/`, `public/`, `app.ts` and
 * `topicwire.yaml` and the environment. `overrides` stand for the command's flags.
 * `beforeRoutes` is called when `app.ts` has been imported, and no route file has.
 */
export declare function loadApp(dir: string | URL, overrides?: PartialSettings, { beforeRoutes }?: {
    beforeRoutes?(): void;
}): Promise<App>;
/**
 * Opens and closes the store of the application in `dir`, which migrates it. No plugin runs.
 * `discardUnread` gives up the state and history that the application's engine will not read.
 */
export declare function migrateStore(dir: string | URL, overrides?: PartialSettings, { discardUnread }?: {
    discardUnread?: boolean;
}): Promise<void>;
