import type { App } from "../app/app.ts";
import { type AppOptions, assemble } from "../app/assemble.ts";
import { environmentLayer } from "../app/environment.ts";
import type { PartialSettings, SettingsLayer } from "../app/settings.ts";
import { decodeText } from "../app/text-file.ts";
import { parseYaml } from "../app/yaml.ts";
import { SetupError } from "../errors.ts";
import { scanTopics } from "../routing/scan.ts";
import { processHost } from "./create-app.ts";
import * as files from "./files.ts";
import { environment } from "./process.ts";

/**
 * Makes the application in `dir` as the command does, from its `topics/`, `app.ts` and
 * `topicwire.yaml` and the environment. `overrides` stand for the command's flags.
 */
export async function loadApp(dir: string | URL, overrides: PartialSettings = {}): Promise<App> {
  const root = files.resolve(files.toPath(dir));
  if (files.kindOf(root) !== "folder") throw new SetupError(`There is no folder ${root}.`);
  const layers = [
    ...yamlLayers(root),
    environmentLayer(environment()),
    { values: overrides, where: (path: readonly string[]) => `--${path.join("-")}` },
  ];
  const appFile = oneOf(root, ["app.ts", "app.js"]);
  const options = appFile ? await files.importDefault(files.join(root, appFile), appFile) : {};
  if (typeof options !== "object" || options === null || Array.isArray(options)) {
    throw new SetupError(`${appFile} must export default defineApp({ … }).`);
  }
  const topics = files.join(root, "topics");
  // An application can get all of its routes from plugins.
  const routes = appFile && !files.kindOf(topics) ? {} : await scanTopics(topics);
  return assemble(
    { ...options as AppOptions, routes },
    appFile ?? "app.ts",
    layers,
    processHost(root),
  );
}

function yamlLayers(root: string): SettingsLayer[] {
  const name = oneOf(root, ["topicwire.yaml", "topicwire.yml"]);
  if (!name) return [];
  const text = decodeText(files.readBytes(files.join(root, name), name), name);
  const { value, placeOf } = parseYaml(text, name);
  const values = value ?? {};
  // Commenting out every line below a section leaves it null.
  for (const section of ["limits", "tls"]) {
    if (Reflect.get(Object(values), section) === null) Reflect.deleteProperty(values, section);
  }
  return [{ values, where: placeOf }];
}

function oneOf(root: string, names: readonly string[]): string | undefined {
  const found = names.filter((name) => files.kindOf(files.join(root, name)) === "file");
  if (found.length > 1) throw new SetupError(`Both ${found.join(" and ")} exist. Remove one.`);
  return found[0];
}
