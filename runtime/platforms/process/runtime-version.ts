import { SetupError } from "../../base/errors.ts";

/** Older runtimes cannot negotiate a subprotocol, so the client would never connect. */
const MIN_VERSIONS = { Bun: "1.4.0", Deno: "2.8.0" };

export function checkRuntime(): void {
  if ("Bun" in globalThis) checkVersion("Bun", Bun.version);
  else if ("Deno" in globalThis) checkVersion("Deno", Deno.version.deno);
}

export function checkVersion(name: keyof typeof MIN_VERSIONS, version: string): void {
  if (version.localeCompare(MIN_VERSIONS[name], "en", { numeric: true }) >= 0) return;
  throw new SetupError(
    `This is ${name} ${version}, and Topicwire needs ${name} ${MIN_VERSIONS[name]} or later. ` +
      `Run: ${name.toLowerCase()} upgrade`,
  );
}
