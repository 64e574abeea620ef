/** The parts of a database's URL. */
export interface ServiceUrl {
  readonly scheme: string;
  readonly username: string | undefined;
  readonly password: string | undefined;
  /** As written, each with its port if it has one. */
  readonly hosts: readonly string[];
  /** As written, without its first slash. */
  readonly path: string;
  readonly options: URLSearchParams;
}

const HOST = /^([\w.%-]*|\[[^\]]*\])(:\d+)?$/;

/**
 * Not `URL`, which takes only one host, and no password with a `/`, `?` or `#`. Services hand out
 * such passwords without escaping them.
 */
export function splitUrl(url: string): ServiceUrl {
  const [, scheme = "", rest = ""] = /^([^:]*):\/\/(.*)$/s.exec(url.trim()) ?? [];
  const at = endOfLogin(rest);
  const [, username, password] = /^([^:]*):?(.*)$/s.exec(rest.slice(0, Math.max(at, 0)))!;
  const [, hosts, path, query] = /^([^/?#]*)\/?([^?#]*)\??([^#]*)/s.exec(rest.slice(at + 1))!;
  return {
    scheme,
    username: unescaped(username!) || undefined,
    password: unescaped(password!) || undefined,
    hosts: hosts!.split(","),
    path: path!,
    options: new URLSearchParams(query),
  };
}

/** The place of the `@` that ends the login, or -1. */
function endOfLogin(rest: string): number {
  const [authority] = /^[^/?#]*/.exec(rest)!;
  const at = authority.lastIndexOf("@");
  const hasHosts = authority.slice(at + 1).split(",").every((host) => HOST.test(host));
  if (hasHosts && at >= 0) return at;
  const firstOption = /\?[\w.-]+=/.exec(rest)?.index ?? rest.length;
  const ahead = rest.lastIndexOf("@", firstOption);
  return hasHosts || ahead >= authority.length ? ahead : rest.lastIndexOf("@");
}

/** The URL of one of its hosts, escaped as a driver expects it. */
export function joinUrl(url: ServiceUrl, host: string): string {
  const { scheme, username = "", password = "", path, options } = url;
  const login = [username, password].map(encodeURIComponent).join(":");
  return `${scheme}://${login === ":" ? "" : `${login}@`}${host}/${path}?${options}`;
}

/** A `%` that escapes nothing stands for itself. */
function unescaped(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
