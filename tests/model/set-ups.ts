import { startLedger } from "./ledger.ts";
import { onManyObjects, onOneObject } from "./on-objects.ts";
import { behindSentinel, onRedis, onRedisCluster } from "./on-redis.ts";
import { onPostgres, onSqlite } from "./on-sql.ts";

/**
 * Each takes the application's environment, and gives `{ urls, faults, log, stop }`. `faults` has a
 * function for each fault that the set-up supports, under the name that a step `needs`.
 */
export const SET_UPS = {
  local: (env) => onSqlite("bun", env),
  "local-deno": (env) => onSqlite("deno", env),
  postgres: onPostgres,
  redis: onRedis,
  sentinel: behindSentinel,
  "redis-cluster": onRedisCluster,
  object: onOneObject,
  objects: onManyObjects,
};

export async function startSetUp(name) {
  const ledger = startLedger();
  const servers = await SET_UPS[name]({ MODEL_LEDGER: ledger.url });
  const stop = () => servers.stop().finally(ledger.stop);
  return { usualSettleMs: 2000, ...servers, name, ledger, stop };
}
