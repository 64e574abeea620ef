import type { Built } from "../../api/built.ts";
import type { Settings } from "../../api/settings.ts";
import { offeredSubprotocols, parsePostHeader } from "../../app/fallback-request.ts";
import { isUpgrade } from "../../app/handshake.ts";
import type { PublicFiles } from "../../app/host.ts";
import { messageOf, SetupError } from "../../base/errors.ts";
import { builtSettings } from "../../build/built.ts";
import { gatewayOf } from "../../engines/objects/layout.ts";
import { log } from "../../logging/log.ts";
import { publicFilesOf } from "./assets.ts";
import { codeVersion } from "./code-version.ts";
import { Directory, type Place } from "./directory.ts";
import { unavailable } from "./refusals.ts";
import { type Bindings, variablesOf } from "./workerd.ts";

/** This isolate's round-robin counters for choosing a gateway, for sockets and other requests. */
const counts: { socket?: number; other?: number } = {};

export class Deployment {
  readonly built: Built;
  readonly bindings: Bindings;
  readonly files: PublicFiles | undefined;
  #settings: Settings | undefined;
  #directory: Directory | undefined;

  constructor(built: Built, bindings: Bindings) {
    this.built = built;
    this.bindings = bindings;
    this.files = publicFilesOf(built, bindings);
  }

  /** Throws if the settings are invalid. */
  get settings(): Settings {
    return this.#settings ??= builtSettings(this.built, variablesOf(this.bindings));
  }

  get hasValidSettings(): boolean {
    try {
      return !!this.settings;
    } catch {
      return false;
    }
  }

  get codeVersion(): Promise<string> {
    return codeVersion(this.built, this.settings, this.bindings);
  }

  get directory(): Directory {
    if (this.bindings.TOPICWIRE) return this.#directory ??= new Directory(this.bindings.TOPICWIRE);
    throw new SetupError(
      "wrangler.jsonc must bind TOPICWIRE to the Durable Object class Topicwire.",
    );
  }

  async forward(shard: string, request: Request, kind: "client" | "file"): Promise<Response> {
    const [{ directory }, to] = [this, this.#destinationOf(shard, request)];
    try {
      return await directory.send({ to, kind }, request);
    } catch (error) {
      // Do not retry: that would add to an overload, and might repeat the request's effects.
      const cause = (error as { overloaded?: boolean }).overloaded
        ? "is overloaded"
        : "cannot be reached";
      log.warn(`The shard {shard} ${cause}: {cause}`, { shard, cause: messageOf(error) });
      return unavailable(`The server ${cause}.`);
    }
  }

  /** Picks gateways round-robin, from a random start because isolates are many and short-lived. */
  #destinationOf(shard: string, request: Request): Place {
    const gateways = this.hasValidSettings && this.settings.objects?.gateways;
    if (!gateways) return { shard, role: "single", index: 0 };
    const index = gatewayOf(parsePostHeader(request)?.connection ?? "");
    if (index < gateways) return { shard, role: "gateway", index };
    const kind = isUpgrade(request) || offeredSubprotocols(request) !== undefined
      ? "socket"
      : "other";
    const turn = counts[kind] = (counts[kind] ?? Math.floor(Math.random() * gateways)) + 1;
    return { shard, role: "gateway", index: turn % gateways };
  }
}
