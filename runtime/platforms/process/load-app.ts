import type { AppOptions } from "../../api/app-options.ts";
import type { App } from "../../api/app.ts";
import type { PartialSettings } from "../../api/settings.ts";
import { assemble, resolveOptions } from "../../app/assemble.ts";
import { SetupError } from "../../base/errors.ts";
import type { SettingsLayer } from "../../settings/defaults.ts";
import { environmentLayer } from "../../settings/environment.ts";
import { AppFolder } from "./app-folder.ts";
import { migrateAppStore } from "./app-store.ts";
import { importDefault } from "./files.ts";
import { processHost } from "./host.ts";
import { checkRuntime } from "./runtime-version.ts";
import { environment } from "./signals.ts";

/**
 * Creates the application in `dir` as the command does, from its `topics/`, `public/`, `app.ts` and
 * `topicwire.yaml` and the environment. `overrides` take the place of the command's flags.
 * `beforeRoutes` is called after `app.ts` is imported, and before any route file is.
 */
export async function loadApp(
  dir: string | URL,
  overrides: PartialSettings = {},
  { beforeRoutes }: { beforeRoutes?(): void } = {},
): Promise<App> {
  // Check first, because on an old runtime the application's code may fail with an obscure error.
  checkRuntime();
  const folder = new AppFolder(dir);
  const [options, where, layers] = await configuration(folder, overrides);
  beforeRoutes?.();
  const host = processHost(folder.root, folder.publicFolder()?.file);
  return assemble({ ...options, routes: await folder.routes() }, where, layers, host);
}

/**
 * Migrates the store of the application in `dir`, by opening and closing it. No plugin runs.
 * `discardUnread` discards the state and history that the application's engine will not read.
 */
export async function migrateStore(
  dir: string | URL,
  overrides: PartialSettings = {},
  { discardUnread = false }: { discardUnread?: boolean } = {},
): Promise<void> {
  const folder = new AppFolder(dir);
  const choice = resolveOptions(...await configuration(folder, overrides));
  await migrateAppStore(folder.root, choice, discardUnread);
}

async function configuration(
  folder: AppFolder,
  overrides: PartialSettings,
): Promise<[options: AppOptions, where: string, stronger: SettingsLayer[]]> {
  const { appFile } = folder;
  folder.loadEnvFile();
  const layers = [
    folder.settings(),
    environmentLayer(environment()),
    { values: overrides, where: (path: readonly string[]) => `--${path.join("-")}` },
  ];
  const options = appFile ? await importDefault(folder.path(appFile), appFile) : {};
  if (typeof options !== "object" || options === null || Array.isArray(options)) {
    throw new SetupError(`${appFile} must export default defineApp({ … }).`);
  }
  return [options, appFile ?? "app.ts", layers];
}
