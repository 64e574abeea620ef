import type { RedisClient } from "../../drivers/redis/client.ts";
import type { Script } from "../../drivers/redis/command.ts";

/** Gives the id that is to have the keys, which is the first to ask, or "" once it has them all. */
const CLAIM: Script = {
  lua: `redis.call('SET', KEYS[1], ARGV[1], 'NX') return redis.call('GET', KEYS[1])`,
};
const FINISH: Script = { lua: `redis.call('SET', KEYS[1], '')` };
/** Another node with the same id may be making the same moves. */
const MOVE: Script = {
  lua: `if redis.call('EXISTS', KEYS[1]) == 1 then redis.call('RENAMENX', KEYS[1], KEYS[2]) end`,
};

interface Adoption {
  /** The key that says who is adopting. */
  readonly claimKey: string;
  readonly id: string;
  /** Matches the keys that are in no partition. */
  readonly pattern: string;
  /** A key's name in the partition. It must keep its hash tag. */
  renamed(key: string): string;
}

/**
 * Moves what was stored below a root before it had partitions into the first of them. This scans
 * Redis once. If the node dies meanwhile, the next with its id goes on.
 */
export async function adoptKeys(
  client: RedisClient,
  { claimKey, id, pattern, renamed }: Adoption,
): Promise<void> {
  if (await client.run(CLAIM, [claimKey], id) !== id) return;
  for await (const keys of client.scan(pattern)) {
    await Promise.all(keys.map((key) => client.run(MOVE, [key, renamed(key)])));
  }
  await client.run(FINISH, [claimKey]);
}
