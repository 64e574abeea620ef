import { SetupError } from "../../base/errors.ts";
import type { RedisConnection } from "./connection.ts";

/** The keys that a caller must not lose. `volatile-` policies evict only keys that expire. */
export type KeysInUse = "lasting" | "lasting and expiring";

/** Rejects if a full server would evict those keys. Passes if the server hides its policy. */
export async function checkEviction(server: RedisConnection, keys: KeysInUse): Promise<void> {
  const info = await server.call<string>("info", "memory").catch(() => "");
  const policy = /^maxmemory_policy:(\S+)/m.exec(info)?.[1] ?? "";
  const evicts = keys === "lasting" ? /^allkeys-/ : /^(allkeys|volatile)-/;
  if (!evicts.test(policy) || /^maxmemory:0\s/m.test(info)) return;
  throw new SetupError(
    `its maxmemory-policy is ${policy}, so it would delete the application's data when it is ` +
      "full. Set maxmemory-policy to noeviction, or use another Redis.",
  );
}
