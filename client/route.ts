import type { Params } from "./types.ts";

const ESCAPED_CHARACTER =
  /%[0-7][\da-f]|%[cd][\da-f]%[89ab][\da-f]|%e[\da-f](%[89ab][\da-f]){2}|%f[0-7](%[89ab][\da-f]){3}/gi;

const escape = (segment: string): string => segment.replace(/[%/]|^\$/g, encodeURIComponent);

export function fill(route: string, params: Params | undefined): string {
  if (!params) return route;
  return route.replace(/\/([:*])([^/]+)/g, (_, kind: string, name: string) => {
    const value = String(params[name] ?? "");
    if (!value) throw new TypeError(`${route} needs the param ${name}.`);
    return "/" + (kind === "*" ? value.split("/") : [value]).map(escape).join("/");
  });
}

/** Normalises a topic's name to the form that the server uses in its frames. */
export function topicName(route: string): string {
  const decode = (text: string): string => {
    try {
      return decodeURIComponent(text);
    } catch {
      return text;
    }
  };
  const segments = route.replace(/^\/|\/$/g, "").split("/");
  return "/" + segments.map((each) => escape(each.replace(ESCAPED_CHARACTER, decode))).join("/");
}
