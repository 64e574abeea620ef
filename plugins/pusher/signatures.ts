// Not Web Crypto, which has no MD5, and which `decode` could not wait for.
import { createHash, createHmac, timingSafeEqual } from "node:crypto";
import type { Config } from "./options.ts";

const encoder = new TextEncoder();

export function sign({ secret }: Config, text: string): string {
  return createHmac("sha256", secret).update(text).digest("hex");
}

export function md5(body: Uint8Array): string {
  return createHash("md5").update(body).digest("hex");
}

/** Its time tells nothing of how near a guess was. The expected length is no secret. */
export function isSame(given: unknown, expected: string): boolean {
  if (typeof given !== "string" || given.length !== expected.length) return false;
  const [a, b] = [encoder.encode(given), encoder.encode(expected)];
  return a.length === b.length && timingSafeEqual(a, b);
}

/** Whether `auth` is what a backend gives a client for these parts. */
export function authorizes(config: Config, auth: unknown, ...parts: string[]): boolean {
  return isSame(auth, `${config.key}:${sign(config, parts.join(":"))}`);
}
