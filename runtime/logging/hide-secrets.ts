export const HIDDEN = "[hidden]";

/** What names a token or a password, and the value. */
const NAMED_SECRET =
  /(access(?:_|%5F)token(?:=|%3D)|topicwire\.token\.|password=|\bbearer +(?!tokens?\b))[^\s&"'\\]+/gi;
/** An option of a URL whose name ends like a secret's, and the value. */
const SECRET_OPTION =
  /([?&;][\w.-]{0,40}(?:pass(?:wd|phrase)?|pwd|secret|token|key|sig(?:nature)?|credentials?|auth)=)[^\s&"'\\]+/gi;
/** A whole run of the characters that a JWT has. Looking for the JWT itself would backtrack. */
const JWT_RUN = /eyJ[\w.-]*/g;
/** White space, or the end of a string in JSON. */
const END_OF_URL = /\s|"[,:}\]]|$/;
/** A web address without a login. An `@` after this is in the path or the query. */
const WEB_HOST = /^(\[[^\]]*\]|[^:/?#@]*)(:\d+)?[/?#]/;
/**
 * A user and a password, or else a lone login, which is often a token. Services hand out passwords
 * with an unescaped `/`, `?`, `#` or `@`, so a password runs to the last `@`.
 */
const LOGIN = /^(?:([^:/]*:).*|[^:/?#]+)@/;

/** The text without its tokens, and without the passwords and secret options of its URLs. */
export function hideSecrets(text: string): string {
  return text.split("://").map(withoutLogin).join("://")
    .replace(NAMED_SECRET, `$1${HIDDEN}`)
    .replace(SECRET_OPTION, `$1${HIDDEN}`)
    .replace(JWT_RUN, (run) => run.split(".", 3).length < 3 ? run : HIDDEN);
}

/** Each part but the first starts where a URL's scheme, which ends the part before, has ended. */
function withoutLogin(part: string, index: number, parts: readonly string[]): string {
  if (index === 0) return part;
  const url = part.slice(0, part.search(END_OF_URL));
  if (/(http|ws)s?$/i.test(parts[index - 1]!.slice(-5)) && WEB_HOST.test(url)) return part;
  const [login, user = ""] = LOGIN.exec(url) ?? [];
  return login ? `${user}${HIDDEN}@${part.slice(login.length)}` : part;
}
