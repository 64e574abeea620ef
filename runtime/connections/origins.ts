/** Whether `origins` may hold this: `*`, `null`, or an origin whose host may start with `*.`. */
export function isOriginPattern(text: string): boolean {
  const shaped = /^[a-z][a-z\d+.-]*:\/\/(\*\.)?[^*/?#@\s]+\/?$/i.test(text);
  return text === "*" || text === "null" || (shaped && URL.canParse(text.replace("*.", "")));
}

/** Makes a test for an Origin header. The patterns must be valid. */
export function inOrigins(patterns: readonly string[]): (origin: string) => boolean {
  const tests = patterns.map((pattern): (origin: string) => boolean => {
    if (pattern === "*" || pattern === "null") {
      return (origin) => pattern === "*" || origin === "null";
    }
    const wanted = new URL(pattern.replace("*.", ""));
    return (origin) => {
      const url = URL.parse(origin);
      return url?.protocol === wanted.protocol &&
        (pattern.includes("*") ? url.host.endsWith(`.${wanted.host}`) : url.host === wanted.host);
    };
  });
  return (origin) => tests.some((test) => test(origin));
}

export function isLocalOrigin(origin: string): boolean {
  return /^(localhost|.+\.localhost|127(\.\d+){3}|\[::1\])$/.test(
    URL.parse(origin)?.hostname ?? "",
  );
}

/**
 * Whether a page was served by the host that it is connecting to. A secure page may reach a plain
 * server, because a proxy may have ended TLS, but never the other way round.
 */
export function isSameOrigin(origin: string, host: string, secure: boolean): boolean {
  const url = URL.parse(origin);
  if (url?.protocol !== "https:" && (secure || url?.protocol !== "http:")) return false;
  return url.host === URL.parse(`${url.protocol}//${host}`)?.host;
}
