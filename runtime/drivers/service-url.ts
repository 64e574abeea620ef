import { SetupError } from "../base/errors.ts";

export interface ServiceUrl {
  readonly scheme: string;
  readonly username: string | undefined;
  readonly password: string | undefined;
  /** As written, each with its port if it has one. */
  readonly hosts: readonly string[];
  /** As written, without its first slash. */
  readonly path: string;
  readonly options: URLSearchParams;
  /** Whether text follows a `#` that is not part of the password. */
  readonly hasFragment: boolean;
}

const HOST = /^([\w.%-]*|\[[^\]]*\])(:\d+)?$/;

/** Parses by hand, because `URL` rejects multiple hosts and providers' unescaped passwords. */
export function splitUrl(url: string): ServiceUrl {
  const [, scheme = "", rest = ""] = /^([^:]*):\/\/(.*)$/s.exec(url.trim()) ?? [];
  const at = endOfLogin(rest);
  const [, username, password] = /^([^:]*):?(.*)$/s.exec(rest.slice(0, Math.max(at, 0)))!;
  const [, hosts, path, query, fragment] = /^([^/?#]*)\/?([^?#]*)\??([^#]*)#?(.*)/s.exec(
    rest.slice(at + 1),
  )!;
  return {
    scheme,
    username: unescaped(username!) || undefined,
    password: unescaped(password!) || undefined,
    hosts: hosts!.split(","),
    path: path!,
    options: new URLSearchParams(query),
    hasFragment: fragment !== "",
  };
}

/** Like `splitUrl`, but throws if part of the URL would be silently ignored. */
export function readUrl(setting: string): ServiceUrl {
  const url = splitUrl(setting);
  if (url.hasFragment) {
    throw new SetupError("what follows its # would be ignored. Remove that, or write # as %23.");
  }
  for (const [name, value] of url.options) {
    if (value !== url.options.get(name)) {
      throw new SetupError(`it has the option ${name} twice, with different values. Remove one.`);
    }
    if (/\?[\w-]+=/.test(value) && !/password/i.test(name)) {
      throw new SetupError(`its option ${name} is followed by a second ?. Write & there.`);
    }
  }
  return url;
}

/** Throws for an option not in `known`. The error also lists `taken`, those handled earlier. */
export function refuseUnknownOptions(
  options: URLSearchParams,
  known: readonly string[],
  taken: readonly string[],
): void {
  const unknown = [...options.keys()].find((name) => !known.includes(name));
  if (unknown === undefined) return;
  throw new SetupError(`it has no option ${unknown}. It has ${[...taken, ...known].join(", ")}.`);
}

/** The index of the `@` that ends the user name and password, or -1. */
function endOfLogin(rest: string): number {
  const [authority] = /^[^/?#]*/.exec(rest)!;
  const at = authority.lastIndexOf("@");
  const hasHosts = authority.slice(at + 1).split(",").every((host) => HOST.test(host));
  if (hasHosts && at >= 0) return at;
  const firstOption = /\?[\w.-]+=/.exec(rest)?.index ?? rest.length;
  const ahead = rest.lastIndexOf("@", firstOption);
  return hasHosts || ahead >= authority.length ? ahead : rest.lastIndexOf("@");
}

/** Rebuilds the URL for a single host, escaped as a driver expects. */
export function joinUrl(url: ServiceUrl, host: string): string {
  const { scheme, username = "", password = "", path, options } = url;
  const login = [username, password].map(encodeURIComponent).join(":");
  return `${scheme}://${login === ":" ? "" : `${login}@`}${host}/${path}?${options}`;
}

/** Decodes percent-escapes. Text with an invalid escape is returned unchanged. */
function unescaped(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
