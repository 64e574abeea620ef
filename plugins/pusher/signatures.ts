// Uses node:crypto because Web Crypto has no MD5, and is asynchronous whereas `decode` is not.
import { createHash, createHmac, timingSafeEqual } from "node:crypto";
import type { Config } from "./options.ts";

const encoder = new TextEncoder();

export function sign({ secret }: Config, text: string): string {
  return createHmac("sha256", secret).update(text).digest("hex");
}

export function md5(body: Uint8Array): string {
  return createHash("md5").update(body).digest("hex");
}

/** Compares in constant time. Returning early on length is safe, as the length is not secret. */
export function isSame(given: unknown, expected: string): boolean {
  if (typeof given !== "string" || given.length !== expected.length) return false;
  const [a, b] = [encoder.encode(given), encoder.encode(expected)];
  return a.length === b.length && timingSafeEqual(a, b);
}

export function authorizes(config: Config, auth: unknown, ...parts: string[]): boolean {
  return isSame(auth, `${config.key}:${sign(config, parts.join(":"))}`);
}
