import { systemClock } from "../base/clock.ts";
import { WindowCounters } from "../limits/window-counters.ts";
import { log } from "../logging/log.ts";

const REPEAT_MS = 3_600_000;
/** Lines per minute for each setting. Attackers can vary origins and addresses to flood the log. */
const MAX_LINES = 20;
const MAX_SHOWN = 200;

/** Logs each kind of refusal once, with the setting that would allow it. */
export class RefusalLog {
  readonly #logged = new WindowCounters(systemClock);

  origin(given: string): void {
    const origin = given.slice(0, MAX_SHOWN);
    this.#once(
      "origins",
      origin,
      "A page from {origin} was refused. To allow it, add it to origins. If it is this server's " +
        "own address and a proxy is in front, set trustProxy.",
      { origin },
    );
  }

  host(given: string): void {
    const host = given.slice(0, MAX_SHOWN);
    this.#once(
      "hosts",
      host,
      "A request for the host {host} was refused. If that is your name for this machine, add it " +
        "to origins. If a proxy is in front, have it send X-Forwarded-For.",
      { host },
    );
  }

  proxy(ip: string): void {
    this.#once(
      "trustProxy",
      ip,
      "A request that {ip} has forwarded was refused, because allowIps and denyIps need the " +
        "client's address. If that is your proxy, set trustProxy, and have it send X-Forwarded-For.",
      { ip },
    );
  }

  address(ip: string, reason: string): void {
    const text = "{ip} was refused. {reason} If that is a proxy's address, set trustProxy.";
    this.#once("addresses", ip, text, { ip, reason });
  }

  crowdedAddress(ip: string): void {
    const text =
      "{ip} has reached the limit connectionsPerIp. If that is a proxy's address, set trustProxy.";
    this.#once("connectionsPerIp", ip, text, { ip });
  }

  /** Logs a refusal if its message names one of the `limits`, and ignores any other message. */
  overLimit(message: string): void {
    const [, limit, value] = /^The limit (\w+) \((\d+)\) was/.exec(message) ?? [];
    if (!limit) return;
    const text = "A client has met the limit {limit} ({value}). To allow more, raise it in limits.";
    this.#once("limits", limit, text, { limit, value });
  }

  #once(setting: string, what: string, text: string, values: Record<string, unknown>): void {
    const key = `${setting} ${what}`;
    if (this.#logged.has(key) || this.#logged.add(setting, 60_000) > MAX_LINES) return;
    this.#logged.add(key, REPEAT_MS);
    log.warn(text, values);
  }
}
