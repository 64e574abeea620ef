import type { App } from "../api/app.ts";
import type { Built } from "../api/built.ts";
import { assemble } from "../app/assemble.ts";
import type { Host } from "../app/host.ts";
import { environmentLayer } from "../settings/environment.ts";

export function assembleBuilt(
  { options, routes, settings = {} }: Built,
  variables: Readonly<Record<string, string | undefined>>,
  host: Host,
  restore?: Parameters<typeof assemble>[4],
): Promise<App> {
  const layers = [{ values: settings, where: "topicwire.yaml" }, environmentLayer(variables)];
  return assemble({ ...options, routes }, "app.ts", layers, host, restore);
}
