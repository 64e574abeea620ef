import type { DriverOptions, OpenStore, StoreDriver } from "../../api/store-driver.ts";
import { messageOf, SetupError } from "../../base/errors.ts";
import { parseRedisAddress } from "../../drivers/redis/address.ts";
import { splitUrl } from "../../drivers/service-url.ts";
import type { Engine, EngineNode } from "../../engines/engine.ts";
import { DEFLATE } from "../../stores/deflate.ts";
import { MemoryStore } from "../../stores/memory.ts";
import { openOwnStore, OWN_STORE } from "../../stores/own.ts";
import * as files from "./files.ts";

const UNKNOWN_ISSUER =
  /self.signed|unable to (verify|get).* certificate|UnknownIssuer|CaUsedAsEndEntity/i;

/** Opens the store that a setting names. A driver is loaded only when it is asked for. */
export function openStore(
  setting: string,
  dir: string,
  options: DriverOptions,
  own?: OpenStore,
): Promise<StoreDriver> {
  if (own && setting === OWN_STORE) return openOwnStore(own, options);
  const path = (): string => files.resolve(dir, setting.replace(/^\w+:(\/\/)?/, ""));
  return explained("store", setting, async () => {
    switch (/^\w+/.exec(setting)![0]) {
      case "memory":
        return new MemoryStore(options, DEFLATE);
      case "sqlite":
        return (await import("../../stores/sqlite.ts")).openSqlite(path(), options);
      case "file":
        return (await import("../../stores/file.ts")).FileStore.open(path(), options);
      case "postgres":
      case "postgresql":
        return (await import("../../stores/postgres.ts")).openPostgres(setting, dir, options);
      case "mysql":
      case "mariadb":
        return (await import("../../stores/mysql.ts")).openMysql(setting, dir, options);
      default:
        return (await import("../../stores/redis.ts")).RedisStore.open(
          parseRedisAddress(setting, dir),
          options,
        );
    }
  });
}

export function openEngine(
  setting: string,
  dir: string,
  node: EngineNode,
  keyBytes: number,
): Promise<Engine> {
  return explained("engine", setting, async () => {
    const { RedisEngine } = await import("../../engines/redis/engine.ts");
    return RedisEngine.open(parseRedisAddress(setting, dir), node, keyBytes);
  });
}

async function explained<T>(what: string, setting: string, open: () => Promise<T>): Promise<T> {
  try {
    return await open();
  } catch (error) {
    // Without its password, and without its options, which may hold another.
    const { scheme, hosts, path } = splitUrl(setting);
    const shown = /^(sqlite|file|)$/.test(scheme)
      ? setting
      : `${scheme}://${hosts}${path && `/${path}`}`;
    const cause = messageOf(firstOf(error));
    const hint = UNKNOWN_ISSUER.test(cause)
      ? ". Add ca=FILE to trust its issuer, or write sslmode=require to encrypt without checking."
      : "";
    throw new SetupError(`The ${what} ${shown} cannot be opened: ${cause}${hint}`);
  }
}

/** Each of several hosts can have several addresses, and each of those its own error. */
function firstOf(error: unknown): unknown {
  const first = (error as AggregateError).errors?.[0];
  return first ? firstOf(first) : error;
}
