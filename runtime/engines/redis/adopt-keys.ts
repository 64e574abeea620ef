import type { RedisClient } from "../../drivers/redis/client.ts";
import type { Script } from "../../drivers/redis/command.ts";

/** Returns the id of the first partition to claim the keys, or "" once they have all moved. */
const CLAIM: Script = {
  lua: `redis.call('SET', KEYS[1], ARGV[1], 'NX') return redis.call('GET', KEYS[1])`,
};
const FINISH: Script = { lua: `redis.call('SET', KEYS[1], '')` };
/** Skips a missing key, since another node of the same partition may have moved it already. */
const MOVE: Script = {
  lua: `if redis.call('EXISTS', KEYS[1]) == 1 then redis.call('RENAMENX', KEYS[1], KEYS[2]) end`,
};

interface Adoption {
  readonly claimKey: string;
  readonly id: string;
  readonly pattern: string;
  /** Returns a key's name in the partition, which must have the same hash tag. */
  renamed(key: string): string;
}

/**
 * Moves the keys stored below a root before it had partitions into the first partition to ask. This
 * scans Redis once. If the node dies midway, the next node with the same id resumes the move.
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
