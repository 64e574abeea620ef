import { within } from "../../base/awaitable.ts";
import { systemClock } from "../../base/clock.ts";
import { type Endpoint, nameOf, type RedisAddress } from "./address.ts";
import { type Login, RedisConnection } from "./connection.ts";
import { Reconnector } from "./reconnector.ts";

type Fields = Record<string, string | undefined>;

/** What one sentinel has said. */
interface Report {
  readonly primary: Endpoint;
  /** Each failover has a higher one. */
  readonly epoch: number;
  /** Whether it is about to promote a replica, which will then miss the primary's writes. */
  readonly promoting: boolean;
  /** Whether the primary has a replica that the sentinels could promote. */
  readonly canFailOver: boolean;
  readonly at: number;
}

interface Sentinel {
  readonly questions: Reconnector;
  readonly announcements: Reconnector;
  /** Whether it is in the URL. Others are forgotten when the sentinels stop naming them. */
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
/** Announcements can be missed, so the sentinels are also asked. */
const ASK_MS = 1000;
/** How long the word of a sentinel that has gone silent still counts. */
const REPORT_MS = 5000;
const FORGET_MS = 60_000;
const MAX_SENTINELS = 10;
/** How long the others get to correct the first sentinel that answers. */
const SECOND_OPINION_MS = 250;
/** Sentinel promotes no replica whose link has been down for this many `down-after-milliseconds`. */
const STALE_REPLICA_PERIODS = 10;

/**
 * Follows what the sentinels say about the primary. In a planned failover the old primary goes on
 * taking writes, which are then thrown away. But a sentinel announces that it is starting one a few
 * tenths of a second before it promotes the replica, so from then on there is no primary to write to.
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

  /** It throws during a failover. While no sentinel answers, it gives the last that one named. */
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
      const unheardOf = systemClock.now() - Math.max(sentinel.namedAt, sentinel.report?.at ?? 0);
      if (!sentinel.given && unheardOf > FORGET_MS) this.#remove(name);
      sentinel.announcements.current?.call("ping").catch(() => {});
      this.#ask(sentinel).catch(() => this.#decide());
    }
  }

  async #ask(sentinel: Sentinel): Promise<void> {
    const connection = sentinel.questions.get();
    const about = <Answer>(what: string): Promise<Answer> =>
      connection.call("sentinel", what, this.#master);
    const [state, address, others, replicas] = await Promise.all([
      // An ACL may allow only the second.
      about<string[]>("master").then(fieldsOf, () => fieldsOf([])),
      about<[string, string] | null>("get-master-addr-by-name"),
      about<string[][]>("sentinels").then((all) => all.map(fieldsOf), () => []),
      about<string[][]>("replicas").then((all) => all.map(fieldsOf), () => undefined),
    ]);
    if (!address) throw new Error(`the sentinels know no master called ${this.#master}.`);
    const primary = { host: address[0], port: Number(address[1]) };
    const { flags = "", ip, port } = state;
    // One that finds the primary down may wait in vain for the votes to replace it.
    const elected = !flags.includes("o_down") || state["failover-state"] !== "wait_start";
    const promoted = nameOf(primary) !== `${ip}:${port}`;
    const promoting = flags.includes("failover_in_progress") && elected && !promoted;
    const epoch = Number(state["config-epoch"] ?? 0);
    // One that is cut off from the majority cannot know which replicas the others see.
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
 * Whether a replica is alive, and has been in step lately. A former primary that has yet to be demoted
 * is not, and nor is one that is making its first copy, whose link has a negative time.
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
