import type { App } from "../api/app.ts";
import type { Built } from "../api/built.ts";
import type { Settings } from "../api/settings.ts";
import { assemble, settingsOf, type Waking } from "../app/assemble.ts";
import type { Host } from "../app/host.ts";
import type { SettingsLayer } from "../settings/defaults.ts";
import { environmentLayer } from "../settings/environment.ts";

type Variables = Readonly<Record<string, string | undefined>>;

export function assembleBuilt(
  built: Built,
  variables: Variables,
  host: Host,
  waking?: Waking,
): Promise<App> {
  const { options, routes } = built;
  return assemble({ ...options, routes }, "app.ts", layersOf(built, variables), host, waking);
}

export function builtSettings(built: Built, variables: Variables): Settings {
  return settingsOf(built.options ?? {}, "app.ts", layersOf(built, variables));
}

function layersOf({ settings = {} }: Built, variables: Variables): SettingsLayer[] {
  return [{ values: settings, where: "topicwire.yaml" }, environmentLayer(variables)];
}
