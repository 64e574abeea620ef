import type { DriverOptions, OpenStore } from "../../api/store-driver.ts";
import type { EngineRequest } from "../../app/host.ts";
import { messageOf, SetupError } from "../../base/errors.ts";
import { parseRedisAddress } from "../../drivers/redis/address.ts";
import { splitUrl } from "../../drivers/service-url.ts";
import type { Engine, EngineNode } from "../../engines/engine.ts";
import { DEFLATE } from "../../stores/deflate.ts";
import type { ListableStore } from "../../stores/driver.ts";
import { type LockOptions, StoreInUse } from "../../stores/lock/wait-for-lock.ts";
import { MemoryStore } from "../../stores/memory.ts";
import { OwnStore } from "../../stores/own-store.ts";
import { openOwnStore, OWN_STORE } from "../../stores/own.ts";
import * as files from "./files.ts";

const UNKNOWN_ISSUER =
  /self.signed|unable to (verify|get).* certificate|UnknownIssuer|CaUsedAsEndEntity/i;

interface Opening {
  /** Opens the application's custom store. Used only if `place` is `OWN_STORE`. */
  readonly own?: OpenStore | undefined;
  /** Set if the caller needs an exclusive lock on the store. */
  readonly terms?: LockOptions | undefined;
  /** The setting to name in error messages. */
  readonly setting?: "store" | "engine";
}

/** Opens the store that a setting names. Each driver is imported only when it is needed. */
export async function openStore(
  place: string,
  dir: string,
  options: DriverOptions,
  { own, terms, setting = "store" }: Opening = {},
): Promise<ListableStore> {
  if (own && place === OWN_STORE) {
    const driver = await openOwnStore(own, options);
    return await explained(setting, place, () => OwnStore.open(driver, terms));
  }
  const path = (): string => files.resolve(dir, place.replace(/^\w+:(\/\/)?/, ""));
  return await explained<ListableStore>(setting, place, async () => {
    switch (/^\w+/.exec(place)![0]) {
      case "memory":
        return new MemoryStore(options, DEFLATE);
      case "sqlite":
        return (await import("../../stores/sqlite.ts")).openSqlite(path(), options, terms);
      case "file":
        return (await import("../../stores/file.ts")).FileStore.open(path(), options, terms);
      case "postgres":
      case "postgresql":
        return (await import("../../stores/postgres.ts")).openPostgres(place, dir, options, terms);
      case "mysql":
      case "mariadb":
        return (await import("../../stores/mysql.ts")).openMysql(place, dir, options, terms);
      default:
        return (await import("../../stores/redis.ts")).RedisStore.open(
          parseRedisAddress(place, dir),
          options,
          terms,
        );
    }
  });
}

export function openEngine(
  dir: string,
  node: EngineNode,
  { settings: { engine, store }, storage, halt }: EngineRequest,
): Promise<Engine> {
  const { driver } = storage;
  const engineName = nameOf(engine);
  return explained("engine", engine, async () => {
    const { RedisEngine } = await import("../../engines/redis/engine.ts");
    const shareable = driver.durable && !/^(sqlite|file):/.test(store);
    return RedisEngine.open(parseRedisAddress(engine, dir), node, {
      storage: store === engine ? storage : undefined,
      store: { driver, shareable, storeName: nameOf(store), engineName },
      onExcluded: ({ message }) =>
        halt(
          new SetupError(`This node has to leave the engine ${engineName}: ${message}`),
          "engine",
        ),
    });
  });
}

/** Names a store or an engine in messages. Omits the password, and options that may hold one. */
export function nameOf(place: string): string {
  if (place === OWN_STORE) return "of the application";
  const { scheme, hosts, path } = splitUrl(place);
  return /^(sqlite|file|)$/.test(scheme) ? place : `${scheme}://${hosts}${path && `/${path}`}`;
}

async function explained<T>(what: string, place: string, open: () => Promise<T>): Promise<T> {
  try {
    return await open();
  } catch (error) {
    const cause = messageOf(firstOf(error));
    const hint = UNKNOWN_ISSUER.test(cause)
      ? ". Add ca=FILE to trust its issuer, or write sslmode=require to encrypt without checking."
      : "";
    const message = `The ${what} ${nameOf(place)} cannot be opened: ${cause}${hint}`;
    // Keep the class StoreInUse, so that callers can tell a locked store from a broken one.
    throw error instanceof StoreInUse ? Object.assign(error, { message }) : new SetupError(message);
  }
}

/** Unwraps nested AggregateErrors, which have one error for each host and address tried. */
function firstOf(error: unknown): unknown {
  const first = (error as AggregateError).errors?.[0];
  return first ? firstOf(first) : error;
}
