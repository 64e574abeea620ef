import { within } from "../../base/awaitable.ts";
import { systemClock } from "../../base/clock.ts";
import { type Endpoint, nameOf, type RedisAddress } from "./address.ts";
import { type Login, RedisConnection } from "./connection.ts";
import { Reconnector } from "./reconnector.ts";

type Fields = Record<string, string | undefined>;

interface Report {
  readonly primary: Endpoint;
  /** Sentinel's `config-epoch`, which rises with each failover. */
  readonly epoch: number;
  /** Whether a replica is about to be promoted, and so would miss new writes to the primary. */
  readonly promoting: boolean;
  readonly canFailOver: boolean;
  readonly at: number;
}

interface Sentinel {
  readonly questions: Reconnector;
  readonly announcements: Reconnector;
  /** Whether the URL lists this sentinel. Others are dropped when no sentinel mentions them. */
  readonly given: boolean;
  namedAt: number;
  report?: Report;
}

const ANNOUNCEMENTS = [
  "+try-failover",
  "+failover-state-select-slave",
  "+promoted-slave",
  "+switch-master",
  "-failover-abort-no-good-slave",
];
/** How often the sentinels are polled, because announcements can be missed. */
const ASK_MS = 1000;
/** How long a sentinel's last report stays valid. */
const REPORT_MS = 5000;
const FORGET_MS = 60_000;
const MAX_SENTINELS = 10;
/** How long to wait for the other sentinels, which may know better than the first to answer. */
const SECOND_OPINION_MS = 250;
/** Sentinel promotes no replica whose link is down for this many `down-after-milliseconds`. */
const STALE_REPLICA_PERIODS = 10;

/**
 * Tracks which server the sentinels name as the primary. In a planned failover, the old primary
 * keeps accepting writes that are later discarded. A sentinel announces the failover a few tenths
 * of a second before it promotes the replica, so writes are refused from that announcement on.
 */
export class Sentinels {
  /** Called when the server that was the primary must no longer be used. */
  onChange: () => void = () => {};

  readonly #master: string;
  readonly #login: Login;
  readonly #sentinels = new Map<string, Sentinel>();
  readonly #timer = setInterval(() => this.#askAll(), ASK_MS);
  #primary: Endpoint | undefined;
  #promoting = false;
  #canFailOver = false;
  #closed = false;

  private constructor(address: RedisAddress) {
    const { sentinelUsername: username, sentinelPassword: password } = address;
    this.#master = address.master;
    this.#login = { ...address, username, password, db: 0 };
    for (const endpoint of address.hosts) this.#add(endpoint, true);
  }

  static async open(address: RedisAddress): Promise<Sentinels> {
    const sentinels = new Sentinels(address);
    const answers = [...sentinels.#sentinels.values()].map(async (sentinel) => {
      await sentinel.questions.first;
      await sentinels.#ask(sentinel);
    });
    try {
      await Promise.any(answers);
    } catch (error) {
      sentinels.close();
      throw error;
    }
    await within(SECOND_OPINION_MS, Promise.allSettled(answers));
    return sentinels;
  }

  /** Throws during a failover. If no sentinel answers, returns the last known primary. */
  primary(): Endpoint {
    if (this.#promoting) throw new Error("the sentinels are moving the primary.");
    return this.#primary!;
  }

  /** Whether a replica could take the place of the primary called `name`, or has taken it. */
  async canFailOver(name: string): Promise<boolean> {
    const answers = [...this.#sentinels.values()].map((sentinel) => this.#ask(sentinel));
    await within(SECOND_OPINION_MS, Promise.allSettled(answers));
    return this.#canFailOver || this.#promoting || nameOf(this.#primary!) !== name;
  }

  close(): void {
    this.#closed = true;
    clearInterval(this.#timer);
    for (const name of this.#sentinels.keys()) this.#remove(name);
  }

  #add(endpoint: Endpoint, given: boolean): void {
    const known = this.#sentinels.get(nameOf(endpoint));
    if (known) return void (known.namedAt = systemClock.now());
    if (this.#closed || (!given && this.#sentinels.size >= MAX_SENTINELS)) return;
    const connect = (): Promise<RedisConnection> => RedisConnection.open(endpoint, this.#login);
    const ask = (): void => void this.#ask(sentinel).catch(() => {});
    const sentinel: Sentinel = {
      given,
      namedAt: systemClock.now(),
      questions: new Reconnector(connect, { opened: ask }),
      announcements: new Reconnector(connect, {
        opened(connection) {
          connection.onMessage = ask;
          connection.call("subscribe", ...ANNOUNCEMENTS).then(ask, () => {});
        },
      }),
    };
    this.#sentinels.set(nameOf(endpoint), sentinel);
  }

  #remove(name: string): void {
    const { questions, announcements } = this.#sentinels.get(name)!;
    questions.close();
    announcements.close();
    this.#sentinels.delete(name);
  }

  #askAll(): void {
    for (const [name, sentinel] of this.#sentinels) {
      const silentMs = systemClock.now() - Math.max(sentinel.namedAt, sentinel.report?.at ?? 0);
      if (!sentinel.given && silentMs > FORGET_MS) this.#remove(name);
      sentinel.announcements.current?.call("ping").catch(() => {});
      this.#ask(sentinel).catch(() => this.#decide());
    }
  }

  async #ask(sentinel: Sentinel): Promise<void> {
    const connection = sentinel.questions.get();
    const about = <Answer>(what: string): Promise<Answer> =>
      connection.call("sentinel", what, this.#master);
    const [state, address, others, replicas] = await Promise.all([
      // An ACL may allow only `get-master-addr-by-name`, so the other queries may fail.
      about<string[]>("master").then(fieldsOf, () => fieldsOf([])),
      about<[string, string] | null>("get-master-addr-by-name"),
      about<string[][]>("sentinels").then((all) => all.map(fieldsOf), () => []),
      about<string[][]>("replicas").then((all) => all.map(fieldsOf), () => undefined),
    ]);
    if (!address) throw new Error(`the sentinels know no master called ${this.#master}.`);
    const primary = { host: address[0], port: Number(address[1]) };
    const { flags = "", ip, port } = state;
    // A sentinel that finds the primary down may never get the votes to start a failover.
    const elected = !flags.includes("o_down") || state["failover-state"] !== "wait_start";
    const promoted = nameOf(primary) !== `${ip}:${port}`;
    const promoting = flags.includes("failover_in_progress") && elected && !promoted;
    const epoch = Number(state["config-epoch"] ?? 0);
    // A sentinel that is cut off from the majority cannot know which replicas the others see.
    const isCutOff = others.filter(isDown).length > (others.length + 1) / 2;
    const canFailOver = replicas && !isCutOff
      ? replicas.some((replica) => isCandidate(replica, Number(state["down-after-milliseconds"])))
      : Number(state["num-slaves"]) > 0;
    sentinel.report = { primary, epoch, promoting, canFailOver, at: systemClock.now() };
    for (const { ip = "", port, flags = "" } of others) {
      if (!flags.includes("disconnected")) this.#add({ host: ip, port: Number(port) }, false);
    }
    this.#decide();
  }

  #decide(): void {
    const reports = [...this.#sentinels.values()]
      .flatMap(({ report }) => report && report.at > systemClock.now() - REPORT_MS ? [report] : []);
    const highest = Math.max(...reports.map(({ epoch }) => epoch));
    const newest = reports.filter(({ epoch }) => epoch === highest);
    const before = this.#promoting ? undefined : this.#primary;
    this.#promoting = newest.some(({ promoting }) => promoting);
    if (newest.length > 0) this.#canFailOver = newest.some(({ canFailOver }) => canFailOver);
    this.#primary = newest[0]?.primary ?? this.#primary;
    if (before && (this.#promoting || nameOf(before) !== nameOf(this.#primary!))) this.onChange();
  }
}

function isDown({ flags = "" }: Fields): boolean {
  return /s_down|disconnected/.test(flags);
}

/**
 * Whether a replica could be promoted: it is alive and was in sync recently. That excludes a former
 * primary that is not yet demoted, and a replica in its initial sync (a negative link-down time).
 */
function isCandidate(replica: Fields, downAfterMs: number): boolean {
  const linkDownMs = Number(replica["master-link-down-time"]);
  return !isDown(replica) && !!replica.runid && replica["role-reported"] === "slave" &&
    replica["slave-priority"] !== "0" && linkDownMs >= 0 &&
    !(linkDownMs > downAfterMs * STALE_REPLICA_PERIODS);
}

function fieldsOf(flat: readonly string[]): Fields {
  return Object.fromEntries(flat.flatMap((name, i) => i % 2 ? [] : [[name, flat[i + 1]]]));
}
