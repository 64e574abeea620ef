import type { App } from "../api/app.ts";
import type { AppOptions } from "../api/app-options.ts";
import type { Routes } from "../api/definitions.ts";
import { assemble } from "../app/assemble.ts";
import type { Host } from "../app/host.ts";
import { environmentLayer } from "../settings/environment.ts";

/** An application's folder, as `topicwire build` has turned it into code. */
export interface Built {
  /** What `app.ts` exports. */
  readonly options?: AppOptions;
  readonly routes: Routes;
  /** What `topicwire.yaml` holds. */
  readonly settings?: object;
  /** What `public/` holds, by path, in base64. */
  readonly files?: Readonly<Record<string, string>>;
  /** A hash of each of those files. An entry from an earlier release has none. */
  readonly versions?: Readonly<Record<string, string>>;
}

export function assembleBuilt(
  { options, routes, settings = {} }: Built,
  variables: Readonly<Record<string, string | undefined>>,
  host: Host,
  restore?: Parameters<typeof assemble>[4],
): Promise<App> {
  const layers = [{ values: settings, where: "topicwire.yaml" }, environmentLayer(variables)];
  return assemble({ ...options, routes }, "app.ts", layers, host, restore);
}
