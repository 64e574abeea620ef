import type { App } from "../portable.ts";

const LOOPBACK = /^(127(\.\d+){3}|::1)$/;
const LOCAL_HOST = /^(localhost|127(\.\d+){3}|\[::1\])$/;
const PROXY_HEADER = /^(forwarded|via|x-real-ip|x-forwarded-.*)$/;

/**
 * Whether a request comes directly from this machine, and so needs no key. Checking the address
 * stops other machines, the Host stops DNS rebinding, the Origin stops other sites, and the proxy
 * headers stop requests forwarded by a local proxy or tunnel.
 */
export function isLocalRequest(app: App, request: Request, env: unknown): boolean {
  const { headers } = request;
  const url = new URL(request.url);
  const { trustProxy, clientIpHeader } = app.settings;
  const claimsAddress = trustProxy && clientIpHeader && headers.has(clientIpHeader);
  return LOOPBACK.test(app.ipOf(request, env)) && LOCAL_HOST.test(url.hostname) &&
    (headers.get("origin") ?? url.origin) === url.origin &&
    !claimsAddress && ![...headers.keys()].some((name) => PROXY_HEADER.test(name));
}
