import type { Settings } from "../api/settings.ts";
import { inRanges, isLoopback, normalAddress } from "../settings/addresses.ts";
import { inOriginHosts, inOrigins, isLocalOrigin, isSameOrigin } from "../settings/origins.ts";
import { hasWranglersHost, isForwarded, namesAnotherClient } from "./forwarding.ts";
import type { RefusalLog } from "./refusal-log.ts";

type Log = Pick<RefusalLog, "address" | "host" | "origin" | "proxy">;
type RequestHead = Pick<Request, "url" | "headers">;

/** Hosts that an attacker's DNS cannot rebind: IP addresses and reserved local names. */
const FIXED_HOST = /^([\d.]+|\[.*\]|(.+\.)?localhost\.?|host\.docker\.internal)$/;

export class AccessPolicy {
  readonly #settings: Settings;
  /** Whether `ip`, which is `hop` hops away from this server, is a trusted proxy. */
  readonly #trusts: (ip: string, hop: number) => boolean;
  readonly #allows: (ip: string) => boolean;
  readonly #denies: (ip: string) => boolean;
  readonly #listsOrigin: (origin: string) => boolean;
  readonly #listsHost: (hostname: string) => boolean;
  readonly #listeners: Pick<Settings, "host" | "port">[] = [];
  readonly #log: Log;

  constructor(settings: Settings, log: Log) {
    this.#log = log;
    const { trustProxy, allowIps, denyIps, origins } = this.#settings = settings;
    this.#trusts = typeof trustProxy === "object"
      ? inRanges(trustProxy)
      : (_, hop) => hop < Number(trustProxy);
    this.#allows = allowIps ? inRanges(allowIps) : () => true;
    this.#denies = inRanges(denyIps);
    this.#listsOrigin = inOrigins(origins);
    this.#listsHost = inOriginHosts(origins);
  }

  /** Records an address that the server really listens on, which may differ from the settings. */
  listensOn(host: string, port: number): void {
    this.#listeners.push({ host, port });
  }

  /** Returns the client's IP. `address` is the socket's peer, which may be a proxy. */
  ip({ headers }: RequestHead, address: string): string {
    const peer = normalAddress(address) ?? address;
    return this.#forwardedIp(headers, peer) ?? peer;
  }

  /** Returns why a request is refused for its IP address or Host, or undefined if it is allowed. */
  refuse(request: RequestHead, address: string): string | undefined {
    const peer = normalAddress(address) ?? address;
    return this.#refuseAddress(request.headers, peer) ?? this.#refuseHost(request, peer);
  }

  /** Returns why a request is refused for its Origin, if it is. Only browsers send an Origin. */
  refuseOrigin({ headers, url: href }: RequestHead, address: string): string | undefined {
    const origin = headers.get("origin");
    if (origin === null || this.#listsOrigin(origin)) return undefined;
    if (this.#settings.dev && isLocalOrigin(origin)) return undefined;
    // Under `Referrer-Policy: no-referrer`, a same-origin form post has `Origin: null`.
    // Sec-Fetch-Site is safe to trust here, because pages cannot set Sec- headers.
    if (origin === "null" && headers.get("sec-fetch-site") === "same-origin") return undefined;
    const url = new URL(href);
    const proxied = this.#trusts(normalAddress(address) ?? address, 0);
    const forwarded = (name: string): string | undefined =>
      proxied ? headers.get(`x-forwarded-${name}`)?.replace(/,.*/, "").trim() : undefined;
    const secure = /^(https|wss)/.test(forwarded("proto") ?? url.protocol);
    if (isSameOrigin(origin, forwarded("host") ?? url.host, secure)) return undefined;
    this.#log.origin(origin);
    return "This origin is not in origins.";
  }

  #forwardedIp(headers: Headers, peer: string): string | undefined {
    if (!this.#trusts(peer, 0)) return undefined;
    const { trustProxy, clientIpHeader } = this.#settings;
    if (clientIpHeader && trustProxy === true) {
      return normalAddress(headers.get(clientIpHeader) ?? "");
    }
    // Read from the right: each proxy appends the address that it saw, and the rest may be forged.
    const forwarded = headers.get("x-forwarded-for")?.split(",") ?? [];
    let ip: string | undefined;
    for (let hop = 0; forwarded.length > 0 && this.#trusts(ip ?? peer, hop); hop++) {
      const next = normalAddress(forwarded.pop()!);
      if (!next) break;
      ip = next;
    }
    return ip;
  }

  #refuseAddress(headers: Headers, peer: string): string | undefined {
    const { allowIps, denyIps } = this.#settings;
    if (!allowIps && denyIps.length === 0) return undefined;
    const forwardedIp = this.#forwardedIp(headers, peer);
    // Refuse a forwarded request with no trusted client address, or the lists would check the proxy
    // instead. Cloudflare adds proxy headers even though the peer is the client, so a remote peer
    // counts as a proxy only if the headers name a different address.
    if (
      !forwardedIp && (isLoopback(peer) ? isForwarded(headers) : namesAnotherClient(headers, peer))
    ) {
      this.#log.proxy(peer);
      return "This request was forwarded, and by trustProxy its client's address is not known.";
    }
    const ip = forwardedIp ?? peer;
    const denied = this.#denies(ip);
    if (!denied && this.#allows(ip)) return undefined;
    const reason = denied ? "This address is in denyIps." : "This address is not in allowIps.";
    this.#log.address(ip, reason);
    return reason;
  }

  /**
   * Prevents DNS rebinding. A site that points its own name at 127.0.0.1 passes the same-origin
   * check of a local-only server, and can be detected only by the Host header.
   */
  #refuseHost({ headers, url }: RequestHead, peer: string): string | undefined {
    if (!isLoopback(peer)) return undefined;
    const listeners = this.#listeners.length > 0 ? this.#listeners : [this.#settings];
    if (!this.#settings.dev && !listeners.some(({ host }) => isLoopback(host))) return undefined;
    const { protocol, hostname, port } = new URL(url);
    // Over TLS, the browser has already checked the host name against this server's certificate.
    if (protocol === "https:" || FIXED_HOST.test(hostname) || this.#listsHost(hostname)) {
      return undefined;
    }
    // Allow proxied requests. A page can forge proxy headers, but its Host then has our own port.
    const isDirect = this.#listeners.some((listener) => listener.port === Number(port || 80));
    if (!isDirect && (isForwarded(headers) || hasWranglersHost(headers))) return undefined;
    this.#log.host(hostname);
    return "This host is neither a local one nor in origins.";
  }
}
