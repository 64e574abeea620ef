import type { Built } from "../../api/built.ts";
import type { Settings } from "../../api/settings.ts";
import { offerOf, postOf } from "../../app/fallback-request.ts";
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

/** How many sockets, and how many other requests, this isolate has passed on. */
const turns: { socket?: number; other?: number } = {};

/** A build together with a Worker's bindings. */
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

  /** It throws if they are wrong. */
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

  /** Passes a client's request to its shard. */
  async pass(shard: string, request: Request, kind: "client" | "file"): Promise<Response> {
    const [{ directory }, to] = [this, this.#entranceOf(shard, request)];
    try {
      return await directory.send({ to, kind }, request);
    } catch (error) {
      // Sending it again would add to an overload, and might repeat what it has done.
      const cause = (error as { overloaded?: boolean }).overloaded
        ? "is overloaded"
        : "cannot be reached";
      log.warn(`The shard {shard} ${cause}: {cause}`, { shard, cause: messageOf(error) });
      return unavailable(`The server ${cause}.`);
    }
  }

  /** Gateways take turns. Isolates are many and brief, so each starts with another. */
  #entranceOf(shard: string, request: Request): Place {
    const gateways = this.hasValidSettings && this.settings.objects?.gateways;
    if (!gateways) return { shard, role: "single", index: 0 };
    const index = gatewayOf(postOf(request)?.connection ?? "");
    if (index < gateways) return { shard, role: "gateway", index };
    const kind = isUpgrade(request) || offerOf(request) !== undefined ? "socket" : "other";
    const turn = turns[kind] = (turns[kind] ?? Math.floor(Math.random() * gateways)) + 1;
    return { shard, role: "gateway", index: turn % gateways };
  }
}
