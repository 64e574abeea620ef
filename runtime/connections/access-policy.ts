import type { Settings } from "../api/settings.ts";
import { inRanges, normalAddress } from "../settings/addresses.ts";
import { inOrigins, isLocalOrigin, isSameOrigin } from "../settings/origins.ts";
import type { RefusalLog } from "./refusal-log.ts";

type Log = Pick<RefusalLog, "address" | "origin">;

/** Applies the settings about where a request may come from. */
export class AccessPolicy {
  readonly #settings: Settings;
  /** Whether the address, which is `hop` steps from this server, is a proxy of ours. */
  readonly #trusts: (ip: string, hop: number) => boolean;
  readonly #allows: (ip: string) => boolean;
  readonly #denies: (ip: string) => boolean;
  readonly #lists: (origin: string) => boolean;
  readonly #log: Log;

  constructor(settings: Settings, log: Log) {
    this.#log = log;
    const { trustProxy, allowIps, denyIps, origins } = this.#settings = settings;
    this.#trusts = typeof trustProxy === "object"
      ? inRanges(trustProxy)
      : (_, hop) => hop < Number(trustProxy);
    this.#allows = allowIps ? inRanges(allowIps) : () => true;
    this.#denies = inRanges(denyIps);
    this.#lists = inOrigins(origins);
  }

  /** The client's address, given that of the socket's other end. */
  ip(request: Request, address: string): string {
    let ip = normalAddress(address) ?? address;
    if (!this.#trusts(ip, 0)) return ip;
    const { trustProxy, clientIpHeader } = this.#settings;
    if (clientIpHeader && trustProxy === true) {
      return normalAddress(request.headers.get(clientIpHeader) ?? "") ?? ip;
    }
    // Each proxy appends the address that it saw. What is further left, the client may have written.
    const forwarded = request.headers.get("x-forwarded-for")?.split(",") ?? [];
    for (let hop = 0; forwarded.length > 0 && this.#trusts(ip, hop); hop++) {
      const next = normalAddress(forwarded.pop()!);
      if (!next) break;
      ip = next;
    }
    return ip;
  }

  /** Why the address is kept out, if it is. */
  refuseAddress(ip: string): string | undefined {
    const denied = this.#denies(ip);
    if (!denied && this.#allows(ip)) return undefined;
    const reason = denied ? "This address is in denyIps." : "This address is not in allowIps.";
    this.#log.address(ip, reason);
    return reason;
  }

  /** Why the page that sent the request is kept out, if it is. Only browsers send an origin. */
  refuseOrigin(request: Pick<Request, "url" | "headers">, address: string): string | undefined {
    const origin = request.headers.get("origin");
    if (origin === null || this.#lists(origin)) return undefined;
    if (this.#settings.dev && isLocalOrigin(origin)) return undefined;
    const url = new URL(request.url);
    const proxied = this.#trusts(normalAddress(address) ?? address, 0);
    const forwarded = (name: string): string | undefined =>
      proxied ? request.headers.get(`x-forwarded-${name}`)?.replace(/,.*/, "").trim() : undefined;
    const secure = /^(https|wss)/.test(forwarded("proto") ?? url.protocol);
    if (isSameOrigin(origin, forwarded("host") ?? url.host, secure)) return undefined;
    this.#log.origin(origin);
    return "This origin is not in origins.";
  }
}
