import type { Built } from "../../api/built.ts";
import type { AnyTopicDefinition } from "../../api/definitions.ts";
import type { Settings } from "../../api/settings.ts";
import { digest } from "../../text/digest.ts";
import { type Bindings, variablesOf } from "./workerd.ts";

/**
 * Returns a digest that changes with each deployment. Cloudflare's version id would be enough, but
 * its binding is optional, so the digest also covers everything else that can reveal a change.
 */
export function codeVersion(built: Built, settings: Settings, bindings: Bindings): Promise<string> {
  const routes = Object.entries(built.routes).map(([path, route]) => {
    const { authorize, timers } = (route as Partial<AnyTopicDefinition>).options ?? {};
    return [path, String(authorize), Object.keys(timers ?? {})];
  });
  const variables = Object.entries(variablesOf(bindings)).sort();
  return digest([bindings.TOPICWIRE_VERSION?.id, built.id, settings, variables, routes]);
}
