const WITH_SCHEME = /^[a-z][a-z\d+.-]*:\/\/(\*\.)?[^*/?#@\s]+\/?$/i;
const BARE_HOST = /^(\*\.)?([^*/?#@:\s[\]]+|\[[\da-f:.]+\])(:\d+)?$/i;
/** The origin that Electron, Cordova and some browsers send for a page loaded from disk. */
const FILE = /^file:\/\/\/?$/i;

/** Accepts `*`, `null`, `file://`, or an origin or a host, whose name may start with `*.`. */
export function isOriginPattern(text: string): boolean {
  if (text === "*" || text === "null" || FILE.test(text)) return true;
  const shaped = WITH_SCHEME.test(text) || BARE_HOST.test(text);
  return shaped && URL.canParse(urlOf(text));
}

/** Returns a matcher for an Origin header. The patterns must already have been validated. */
export function inOrigins(patterns: readonly string[]): (origin: string) => boolean {
  const tests = patterns.map(testFor);
  return (origin) => tests.some((test) => test(origin));
}

/** Like `inOrigins`, but matches a host name alone, ignoring the patterns' schemes and ports. */
export function inOriginHosts(patterns: readonly string[]): (hostname: string) => boolean {
  const tests = patterns.filter((pattern) => pattern !== "null" && !FILE.test(pattern))
    .map(hostTestFor);
  return (hostname) => tests.some((test) => test(hostname));
}

function hostTestFor(pattern: string): (hostname: string) => boolean {
  if (pattern === "*") return () => true;
  const wanted = new URL(urlOf(pattern)).hostname;
  return (hostname) =>
    pattern.includes("*") ? hostname.endsWith(`.${wanted}`) : hostname === wanted;
}

function testFor(pattern: string): (origin: string) => boolean {
  if (pattern === "*") return () => true;
  if (pattern === "null") return (origin) => origin === "null";
  if (FILE.test(pattern)) return (origin) => FILE.test(origin);
  const wanted = new URL(urlOf(pattern));
  const isHost = hostTestFor(pattern);
  const isBare = !WITH_SCHEME.test(pattern);
  const port = /:(\d+)$/.exec(pattern)?.[1];
  return (origin) => {
    const url = URL.parse(origin);
    if (!url) return false;
    const rest = isBare
      ? !port || port === (url.port || (url.protocol === "https:" ? "443" : "80"))
      : url.protocol === wanted.protocol && url.port === wanted.port;
    return rest && isHost(url.hostname);
  };
}

function urlOf(pattern: string): string {
  return (WITH_SCHEME.test(pattern) ? pattern : `http://${pattern}`).replace("*.", "");
}

export function isLocalOrigin(origin: string): boolean {
  return /^(localhost|.+\.localhost|127(\.\d+){3}|\[::1\])$/.test(
    URL.parse(origin)?.hostname ?? "",
  );
}

/**
 * Whether a page was served by the host that it is connecting to. An HTTPS page may reach a plain
 * server, because a proxy may have terminated TLS. An HTTP page may not reach a secure server.
 */
export function isSameOrigin(origin: string, host: string, secure: boolean): boolean {
  const url = URL.parse(origin);
  if (url?.protocol !== "https:" && (secure || url?.protocol !== "http:")) return false;
  return url.host === URL.parse(`${url.protocol}//${host}`)?.host;
}
