import { tryDecode } from "hono/utils/url";
import type { Connection } from "../../portable.ts";
import { bearerOf } from "../secret.ts";

/** A browser cannot set a WebSocket's headers, so the client offers its token as a subprotocol. */
const OFFERED = /(?:^|,)\s*topicwire\.token\.([^\s,]+)/;

export function tokenOf({ headers, query }: Connection): string | undefined {
  const offered = OFFERED.exec(headers.get("sec-websocket-protocol") ?? "")?.[1];
  if (offered) return tryDecode(offered, decodeURIComponent);
  return query.get("access_token") || bearerOf(headers);
}
