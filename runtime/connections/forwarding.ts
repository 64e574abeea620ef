import { normalAddress } from "../settings/addresses.ts";

const CLIENT_HEADERS = ["forwarded", "x-forwarded-for", "x-real-ip"];
const PROXY_HEADERS = [...CLIENT_HEADERS, "x-forwarded-host", "x-forwarded-proto", "via"];

/** Whether a request has proxy headers. A client can forge them. */
export function isForwarded(headers: Headers): boolean {
  return PROXY_HEADERS.some((name) => headers.has(name));
}

/** Whether `wrangler dev` has replaced the client's Host with the domain of the Worker's route. */
export function hasWranglersHost(headers: Headers): boolean {
  return headers.has("mf-original-hostname");
}

export function namesAnotherClient(headers: Headers, ip: string): boolean {
  return CLIENT_HEADERS.some((name) =>
    headers.has(name) && normalAddress(headers.get(name)!) !== ip
  );
}
