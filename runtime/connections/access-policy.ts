import type { Settings } from "../api/settings.ts";
import { inRanges, isLoopback, normalAddress } from "../settings/addresses.ts";
import { inOriginHosts, inOrigins, isLocalOrigin, isSameOrigin } from "../settings/origins.ts";
import { hasWranglersHost, isForwarded, namesAnotherClient } from "./forwarding.ts";
import type { RefusalLog } from "./refusal-log.ts";

type Log = Pick<RefusalLog, "address" | "host" | "origin" | "proxy">;
type Asking = Pick<Request, "url" | "headers">;

/** Hosts that no stranger's DNS can point anywhere: addresses, and this machine's reserved names. */
const FIXED_HOST = /^([\d.]+|\[.*\]|(.+\.)?localhost\.?|host\.docker\.internal)$/;

/** Applies the settings about where a request may come from. */
export class AccessPolicy {
  readonly #settings: Settings;
  /** Whether the address, which is `hop` steps from this server, is a proxy of ours. */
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

  /** Notes where the application is really served, which the settings need not say. */
  listensOn(host: string, port: number): void {
    this.#listeners.push({ host, port });
  }

  /** The client's address, given that of the socket's other end. */
  ip({ headers }: Asking, address: string): string {
    const peer = normalAddress(address) ?? address;
    return this.#forwardedIp(headers, peer) ?? peer;
  }

  /** Why a request is kept out whatever it asks for, if it is. */
  refuse(request: Asking, address: string): string | undefined {
    const peer = normalAddress(address) ?? address;
    return this.#refuseAddress(request.headers, peer) ?? this.#refuseHost(request, peer);
  }

  /** Why the page that sent the request is kept out, if it is. Only browsers send an origin. */
  refuseOrigin({ headers, url: href }: Asking, address: string): string | undefined {
    const origin = headers.get("origin");
    if (origin === null || this.#listsOrigin(origin)) return undefined;
    if (this.#settings.dev && isLocalOrigin(origin)) return undefined;
    // With the Referrer-Policy no-referrer, a page's own form hides its origin. Only the browser
    // itself can set a Sec- header.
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

  /** The client's address, if `peer` is a trusted proxy and has named one. */
  #forwardedIp(headers: Headers, peer: string): string | undefined {
    if (!this.#trusts(peer, 0)) return undefined;
    const { trustProxy, clientIpHeader } = this.#settings;
    if (clientIpHeader && trustProxy === true) {
      return normalAddress(headers.get(clientIpHeader) ?? "");
    }
    // Each proxy appends the address that it saw. What is further left, the client may have written.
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
    // The lists would judge the proxy in its client's place. Cloudflare gives every request a
    // proxy's headers, though the peer is the client, so from afar only another address counts.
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
   * Stops DNS rebinding. A site that points its own name at 127.0.0.1 has the same origin as a
   * server that was meant for this machine alone, and only the Host gives that site away.
   */
  #refuseHost({ headers, url }: Asking, peer: string): string | undefined {
    if (!isLoopback(peer)) return undefined;
    const listeners = this.#listeners.length > 0 ? this.#listeners : [this.#settings];
    if (!this.#settings.dev && !listeners.some(({ host }) => isLoopback(host))) return undefined;
    const { protocol, hostname, port } = new URL(url);
    // Over TLS, the browser has already held the name to this server's certificate.
    if (protocol === "https:" || FIXED_HOST.test(hostname) || this.#listsHost(hostname)) {
      return undefined;
    }
    // A page can add a proxy's headers to a fetch, but its Host then has this server's own port.
    const isDirect = this.#listeners.some((listener) => listener.port === Number(port || 80));
    if (!isDirect && (isForwarded(headers) || hasWranglersHost(headers))) return undefined;
    this.#log.host(hostname);
    return "This host is neither a local one nor in origins.";
  }
}
