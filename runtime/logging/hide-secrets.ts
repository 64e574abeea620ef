export const HIDDEN = "[hidden]";

/** Matches a token or password after a label such as `password=` or `Bearer`. */
const NAMED_SECRET =
  /(access(?:_|%5F)token(?:=|%3D)|topicwire\.token\.|password=|\bbearer +(?!tokens?\b))[^\s&"'\\]+/gi;
/** Matches a URL parameter whose name ends in `key`, `secret` or the like, and its value. */
const SECRET_OPTION =
  /([?&;][\w.-]{0,40}(?:pass(?:wd|phrase)?|pwd|secret|token|key|sig(?:nature)?|credentials?|auth)=)[^\s&"'\\]+/gi;
/** Matches a possible JWT, whose dots are counted later. An exact pattern would backtrack. */
const JWT_RUN = /eyJ[\w.-]*/g;
/** White space, or the end of a string in JSON. */
const END_OF_URL = /\s|"[,:}\]]|$/;
/** Matches a host with no login before it. Any `@` after this is in the path or the query. */
const WEB_HOST = /^(\[[^\]]*\]|[^:/?#@]*)(:\d+)?[/?#]/;
/**
 * Matches `user:password@`, or a bare `login@`, which is often a token. Services issue passwords
 * with an unescaped `/`, `?`, `#` or `@`, so the password extends to the last `@`.
 */
const LOGIN = /^(?:([^:/]*:).*|[^:/?#]+)@/;

/** Redacts tokens, and the passwords and secret parameters of URLs. */
export function hideSecrets(text: string): string {
  return text.split("://").map(withoutLogin).join("://")
    .replace(NAMED_SECRET, `$1${HIDDEN}`)
    .replace(SECRET_OPTION, `$1${HIDDEN}`)
    .replace(JWT_RUN, (run) => run.split(".", 3).length < 3 ? run : HIDDEN);
}

/** Redacts a URL's login. `parts` is text split at `://`, so the scheme ends the previous part. */
function withoutLogin(part: string, index: number, parts: readonly string[]): string {
  if (index === 0) return part;
  const url = part.slice(0, part.search(END_OF_URL));
  if (/(http|ws)s?$/i.test(parts[index - 1]!.slice(-5)) && WEB_HOST.test(url)) return part;
  const [login, user = ""] = LOGIN.exec(url) ?? [];
  return login ? `${user}${HIDDEN}@${part.slice(login.length)}` : part;
}
