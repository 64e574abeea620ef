import type { App } from "../app/app.ts";
import { type AppOptions, assemble } from "../app/assemble.ts";
import { environmentLayer } from "../app/environment.ts";
import type { PartialSettings } from "../app/settings.ts";
import { SetupError } from "../errors.ts";
import { AppFolder } from "./app-folder.ts";
import { processHost } from "./create-app.ts";
import { importDefault } from "./files.ts";
import { environment } from "./process.ts";

/**
 * Makes the application in `dir` as the command does, from its `topics/`, `public/`, `app.ts` and
 * `topicwire.yaml` and the environment. `overrides` stand for the command's flags.
 */
export async function loadApp(dir: string | URL, overrides: PartialSettings = {}): Promise<App> {
  const folder = new AppFolder(dir);
  const { appFile } = folder;
  const layers = [
    folder.settings(),
    environmentLayer(environment()),
    { values: overrides, where: (path: readonly string[]) => `--${path.join("-")}` },
  ];
  const options = appFile ? await importDefault(folder.path(appFile), appFile) : {};
  if (typeof options !== "object" || options === null || Array.isArray(options)) {
    throw new SetupError(`${appFile} must export default defineApp({ … }).`);
  }
  const host = processHost(folder.root, folder.publicFiles());
  return assemble(
    { ...options as AppOptions, routes: await folder.routes() },
    appFile ?? "app.ts",
    layers,
    host,
  );
}
