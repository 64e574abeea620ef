import type { Settings } from "../../api/settings.ts";
import type { DriverOptions, StoreDriver } from "../../api/store-driver.ts";
import type { StoreRequest } from "../../app/host.ts";
import { maxStopMs } from "../../app/shutdown.ts";
import { SetupError } from "../../base/errors.ts";
import {
  hasLocalApplication,
  hasNodes,
  NODE_MARK_MS,
  usedByLocalApplication,
} from "../../engines/store-users.ts";
import {
  DISCARD,
  discardLocalData,
  ENGINE_KEY,
  findAnyData,
  findLocalData,
  readEngineNote,
} from "../../engines/unread-data.ts";
import { DEFAULT_FILE, DEFAULTS } from "../../settings/defaults.ts";
import { multiInstanceHost } from "../../settings/hosts.ts";
import { DeferredStore } from "../../stores/deferred.ts";
import type { ListableStore } from "../../stores/driver.ts";
import { type LockOptions, StoreInUse, waitForLock } from "../../stores/lock/wait-for-lock.ts";
import { checkDefaultFile, hasDefaultFile } from "./default-file.ts";
import * as files from "./files.ts";
import { nameOf, openStore } from "./open.ts";
import { environment } from "./signals.ts";

/** Opens the application's store. Throws if the settings could lose or hide existing data. */
export async function openAppStore(
  dir: string,
  options: DriverOptions,
  { settings, own, isSet, halt }: StoreRequest,
): Promise<StoreDriver> {
  const { engine, store } = settings;
  const isLocal = engine === "local";
  if (isLocal) checkHost(isSet);
  if (!isLocal && !isSet.store) await checkDefaultFileIsEmpty(dir, options);
  const terms = termsOf(settings, halt);

  async function open(root: string, onLocked?: () => void): Promise<StoreDriver> {
    // Cluster nodes cannot share a file, so a store in files is locked under any engine.
    const locks = isLocal || /^(sqlite|file):/.test(store);
    // A cluster's store defaults to the engine's Redis, and an error should then name `engine`.
    const setting = isLocal || isSet.store ? "store" : "engine";
    const opened = await openStore(store, root, options, {
      own,
      setting,
      terms: locks ? { ...terms, onLocked } : undefined,
    });
    try {
      if (isLocal) await checkNoNodes(opened, terms);
      else if (!locks) await waitForLocalApplication(opened, terms);
      if (opened.durable) await checkEngineReads(opened, settings);
    } catch (error) {
      await opened.close();
      throw error;
    }
    return opened;
  }

  if (!isLocal || isSet.store || hasDefaultFile(dir)) return await open(dir);
  checkDefaultFile(dir);
  // Resolve the path now, because the working directory may change before the first write.
  const root = files.resolve(dir);
  return new DeferredStore({
    exists: () => hasDefaultFile(root),
    open: (onLocked) => open(root, onLocked),
    onTaken: terms.onTaken,
  });
}

/** Brings a store's format up to date, even while an application is using it. */
export async function migrateAppStore(
  dir: string,
  { settings, own, isSet }: Omit<StoreRequest, "halt">,
  discardUnread: boolean,
): Promise<void> {
  const { engine, store, limits: { historyBytes } } = settings;
  if (store === "memory") {
    throw new SetupError("The store is memory, which has nothing to migrate.");
  }
  if (engine === "local" && !isSet.store && !hasDefaultFile(dir)) return;
  const options = { historyBytes, inUse: () => true };
  // Refuse to discard the default file, because it also holds the application's own keys.
  if (discardUnread && engine !== "local" && !isSet.store) {
    await checkDefaultFileIsEmpty(dir, options);
  }
  // Lock the store before discarding, so that a running application cannot lose its data.
  const terms = discardUnread ? termsOf(settings, () => {}) : undefined;
  let opened;
  try {
    opened = await openStore(store, dir, options, { own, terms });
  } catch (error) {
    // The file store always takes its lock. Whoever holds that lock has already migrated it.
    if (error instanceof StoreInUse && !discardUnread) return;
    throw error;
  }
  try {
    if (!terms) return;
    await checkNoNodes(opened, terms);
    await opened.delete(ENGINE_KEY);
    if (engine !== "local") await discardLocalData(opened);
  } finally {
    await opened.close();
  }
}

function termsOf(settings: Settings, halt: StoreRequest["halt"]): LockOptions {
  const name = nameOf(settings.store);
  return {
    name,
    waitMs: maxStopMs(settings),
    onTaken: () =>
      halt(
        new SetupError(
          `Another application has taken the store ${name}, so this one stops. With the local ` +
            "engine, run one at a time on each store. To run several, set engine to a redis:// URL.",
        ),
        "store",
      ),
    onRemoved: (path) =>
      halt(
        new SetupError(
          `${path} has been deleted or replaced, so the store ${name} could lose writes, and this ` +
            "application stops. Stop an application before you change its store's files.",
        ),
        "store",
      ),
  };
}

function checkHost(isSet: StoreRequest["isSet"]): void {
  const host = multiInstanceHost(environment());
  if (!host || (isSet.engine && isSet.store)) return;
  if (isSet.engine) {
    throw new SetupError(
      `${host} has no disk that lasts, so the default store, ${DEFAULT_FILE}, would be lost. Set ` +
        `store to a database, or to "memory" to keep nothing.`,
    );
  }
  throw new SetupError(
    `${host} runs several instances, which would each have their own topics and data. Set engine ` +
      `to a redis:// URL. If yours is limited to one instance, set engine to "local", and store to ` +
      "a database.",
  );
}

async function checkNoNodes(opened: StoreDriver, { name }: LockOptions): Promise<void> {
  if (!await hasNodes(opened)) return;
  throw new SetupError(
    `The store ${name} is in use by nodes of the Redis engine. Stop them first. ` +
      `A node that has crashed counts for up to ${NODE_MARK_MS / 1000} s.`,
  );
}

async function waitForLocalApplication(opened: StoreDriver, terms: LockOptions): Promise<void> {
  try {
    await waitForLock(async () => !await hasLocalApplication(opened) || undefined, terms);
  } catch (error) {
    throw error instanceof StoreInUse ? usedByLocalApplication(terms.name) : error;
  }
}

async function checkDefaultFileIsEmpty(dir: string, options: DriverOptions): Promise<void> {
  if (!hasDefaultFile(dir)) return;
  const file = await openStore(DEFAULTS.store, dir, options);
  const found = await findAnyData(file).finally(() => file.close());
  if (!found) return;
  throw new SetupError(
    `${DEFAULT_FILE} holds ${found}, which the Redis engine will not read: with no store set, it ` +
      `keeps everything in Redis. To go back, set engine to "local". To discard the data, delete ` +
      `${DEFAULT_FILE} and the files beside it whose names start with that.`,
  );
}

async function checkEngineReads(opened: ListableStore, { engine, store }: Settings): Promise<void> {
  if (engine === "local") {
    const redis = await readEngineNote(opened);
    if (redis === undefined) return;
    throw new SetupError(
      `The store ${nameOf(store)} goes with state or history in ${redis.name}, which the ` +
        `local engine will not read. To go back, set engine to that Redis. To discard the data, ` +
        `run ${DISCARD} with these settings.`,
    );
  }
  const found = await findLocalData(opened);
  if (!found) return;
  throw new SetupError(
    `The store ${
      nameOf(store)
    } holds ${found}, which the Redis engine will not read. To go back, ` +
      `set engine to "local". To discard the store's state and history, and keep its other keys ` +
      `and logs, run ${DISCARD} with these settings.`,
  );
}
