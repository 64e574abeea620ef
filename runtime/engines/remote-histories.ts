import type {
  Appended,
  AppendOptions,
  Position,
  RemoteStore,
  StoreDriver,
} from "../api/store-driver.ts";
import { RecentMap } from "../base/recent-map.ts";

/** The newest position that the store has given for a log, and which call got it. */
interface Known extends Position {
  readonly call: number;
  /** Whether the store has lost entries of this epoch, which it must therefore give up. */
  spoilt?: true;
}

const MOST_LOGS = 50_000;
const CHECKED_AT_ONCE = 200;
const RETRY_MS = 1000;
/** Behind a pooler a failover breaks no connection, so it also looks this often, for this long after a write. */
const CHECK_MS = 5000;
const WATCH_MS = 600_000;
/** Some of these may be deleted. */
const LAST_KEPT = 20;

/**
 * Histories in a store on another server. After a failover that server may lack the last entries,
 * and would give their offsets to other events. A history that has gone backwards gets a new epoch,
 * and keeps the entries that it has.
 */
export class RemoteHistories {
  readonly #driver: StoreDriver;
  readonly #remote: RemoteStore;
  readonly #onLoss: (log: string) => void;
  readonly #known = new RecentMap<Known>(MOST_LOGS);
  readonly #doubted = new Set<string>();
  /** A server loses its last writes first, so if these logs are whole, all are. */
  #lastWritten = new Set<string>();
  #writtenAt = 0;
  readonly #timer = setInterval(() => {
    if (Date.now() - this.#writtenAt < WATCH_MS) this.doubt();
  }, CHECK_MS);
  /** Whether those have all been deleted. */
  #lastIsUnknown = false;
  #calls = 0;
  #checking = false;
  /** Whether a loss has been found since the last doubt, so that all logs are being checked. */
  #lossFound = false;
  #closed = false;

  constructor(driver: StoreDriver, remote: RemoteStore, onLoss: (log: string) => void) {
    this.#driver = driver;
    this.#remote = remote;
    this.#onLoss = onLoss;
  }

  async head(log: string): Promise<Position> {
    const call = ++this.#calls;
    return await this.#admit(log, call, await this.#driver.head(log), 0);
  }

  async append(log: string, text: string, options: AppendOptions): Promise<Appended> {
    const call = ++this.#calls;
    const appended = await this.#driver.append(log, text, options);
    if (appended.repeated) return appended;
    this.#lastWritten.delete(log);
    this.#lastWritten.add(log);
    this.#writtenAt = Date.now();
    return await this.#admit(log, call, appended, 1);
  }

  async drop(log: string): Promise<void> {
    this.#known.delete(log);
    if (this.#lastWritten.delete(log) && this.#lastWritten.size === 0) this.#lastIsUnknown = true;
    await this.#driver.drop(log);
  }

  close(): void {
    this.#closed = true;
    clearInterval(this.#timer);
  }

  /** `added` is how many entries the call has added. */
  async #admit(log: string, call: number, position: Position, added: number): Promise<Position> {
    const { epoch, offset } = position;
    const known = this.#known.get(log);
    const sameEpoch = known?.epoch === epoch;
    // Calls take effect in their order, but their answers may come in another.
    const isNewer = !known || call > known.call;
    if (sameEpoch && isNewer && offset - added < known.offset) known.spoilt = true;
    if (sameEpoch && known.spoilt) {
      const renewed = { epoch: await this.#remote.renewEpoch(log, epoch), offset };
      return await this.#admit(log, call, renewed, added);
    }
    if (isNewer) this.#known.set(log, { epoch, offset, call });
    if (isNewer && known && !sameEpoch) this.#lost(log);
    return position;
  }

  /** The store's server may have been replaced. */
  doubt(): void {
    const logs = [...this.#lastWritten];
    this.#lossFound = false;
    this.#doubt(this.#lastIsUnknown ? this.#known.entries().map(([name]) => name) : logs);
    this.#lastWritten = new Set(logs.slice(-LAST_KEPT));
    this.#lastIsUnknown &&= logs.length === 0;
  }

  #lost(log: string): void {
    this.#onLoss(log);
    if (this.#lossFound) return;
    this.#lossFound = true;
    this.#doubt(this.#known.entries().map(([name]) => name));
  }

  #doubt(logs: readonly string[]): void {
    for (const log of logs) this.#doubted.add(log);
    if (!this.#checking) void this.#check();
  }

  async #check(): Promise<void> {
    this.#checking = true;
    while (this.#doubted.size > 0 && !this.#closed) {
      const logs = [...this.#doubted.values().take(CHECKED_AT_ONCE)];
      for (const log of logs) this.#doubted.delete(log);
      try {
        await Promise.all(logs.map((log) => this.#known.get(log) && this.head(log)));
      } catch {
        for (const log of logs) this.#doubted.add(log);
        await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
      }
    }
    this.#checking = false;
  }
}
