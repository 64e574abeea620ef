// Writes client/topicwire.min.js. It is committed, so that a page can have it without a build.
import { fileURLToPath } from "node:url";

export const BUNDLE: URL = new URL("../client/topicwire.min.js", import.meta.url);

export async function bundleClient(): Promise<string> {
  const entrypoints = [fileURLToPath(new URL("../client/script.ts", import.meta.url))];
  const { outputs } = await Bun.build({ entrypoints, format: "iife", minify: true });
  return outputs[0]!.text();
}

if (import.meta.main) await Bun.write(BUNDLE, await bundleClient());
