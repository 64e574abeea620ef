import { RouteError } from "../../portable.ts";
import { readBody } from "../../runtime/protocols/mod.ts";
import type { Config } from "./options.ts";
import { isSame, md5, sign } from "./signatures.ts";

const SKEW_SECONDS = 600;

/** Verifies a request's signature before reading its body. Returns the body and the signed path. */
export async function readSigned(
  config: Config,
  request: Request,
  bytes: number,
): Promise<{ body: string; path: string }> {
  const { pathname, searchParams: query } = new URL(request.url);
  if (!isSame(query.get("auth_key"), config.key)) throw refusal("Unknown auth_key.");
  const pairs = Array.from(query, ([name, value]) => [name.toLowerCase(), value] as const)
    .filter(([name]) => name !== "auth_signature")
    .sort(([a], [b]) => Number(a > b) - Number(a < b))
    .map((pair) => pair.join("="));
  // Also try the unescaped path, because libraries sign a user id before the URL escapes it.
  const [path] = [pathname, unescaped(pathname)].filter((path) =>
    isSame(
      query.get("auth_signature"),
      sign(config, [request.method, path, pairs.join("&")].join("\n")),
    )
  );
  if (path === undefined) throw refusal("Invalid signature. Check the secret.");
  if (!(Math.abs(Date.now() / 1000 - Number(query.get("auth_timestamp"))) <= SKEW_SECONDS)) {
    throw refusal(`auth_timestamp is not within ${SKEW_SECONDS} s of this server's time.`);
  }
  const body = await readBody(request, bytes);
  if (!body) {
    throw new RouteError("too_large", `The body is over the limit messageBytes (${bytes}).`);
  }
  const hash = query.get("body_md5");
  if ((body.length > 0 || hash !== null) && !isSame(hash, md5(body))) {
    throw refusal("body_md5 is not the MD5 of the body.");
  }
  return { body: new TextDecoder().decode(body), path };
}

function unescaped(path: string): string {
  try {
    return decodeURI(path);
  } catch {
    return path;
  }
}

function refusal(message: string): RouteError {
  return new RouteError("unauthenticated", message);
}
