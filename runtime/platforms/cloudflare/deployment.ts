import type { Built } from "../../api/built.ts";
import type { Settings } from "../../api/settings.ts";
import type { PublicFiles } from "../../app/host.ts";
import { SetupError } from "../../base/errors.ts";
import { builtSettings } from "../../build/built.ts";
import { filesOf } from "../../build/built-files.ts";
import { codeVersion } from "./code-version.ts";
import { type Bindings, type DurableState, type Namespace, variablesOf } from "./workerd.ts";

/** A build together with a Worker's bindings. */
export class Deployment {
  readonly built: Built;
  readonly bindings: Bindings;
  readonly files: PublicFiles | undefined;
  #settings: Settings | undefined;

  constructor(built: Built, bindings: Bindings) {
    this.built = built;
    this.bindings = bindings;
    this.files = filesOf(built);
  }

  /** It throws if they are wrong. */
  get settings(): Settings {
    return this.#settings ??= builtSettings(this.built, variablesOf(this.bindings));
  }

  get codeVersion(): Promise<string> {
    return codeVersion(this.built, this.settings, this.bindings);
  }

  get namespace(): Namespace {
    if (this.bindings.TOPICWIRE) return this.bindings.TOPICWIRE;
    throw new SetupError(
      "wrangler.jsonc must bind TOPICWIRE to the Durable Object class Topicwire.",
    );
  }

  forward(from: DurableState, shard: string, request: Request): Promise<Response> | undefined {
    const id = this.namespace.idFromName(shard);
    return from.id.equals(id) ? undefined : this.namespace.get(id).fetch(request);
  }
}
