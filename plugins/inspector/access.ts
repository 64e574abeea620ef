import type { App } from "../../portable.ts";
import { bearerOf, indexOfSecret } from "../secret.ts";

const LOOPBACK = /^(127(\.\d+){3}|::1)$/;
const LOCAL_HOST = /^(localhost|127(\.\d+){3}|\[::1\])$/;

/**
 * Whether a request is the developer's own. The address keeps out other machines, the Host a name
 * that was pointed at this one, the Origin other sites, and the absence of forwarding a tunnel.
 */
export function isDevelopers(app: App, request: Request, env: unknown): boolean {
  const { headers } = request;
  const url = new URL(request.url);
  return app.settings.dev && LOOPBACK.test(app.ipOf(request, env)) &&
    LOCAL_HOST.test(url.hostname) &&
    (headers.get("origin") ?? url.origin) === url.origin &&
    !["forwarded", "x-forwarded-for", "x-forwarded-host"].some((name) => headers.has(name));
}

export async function hasKey(request: Request, key: string | undefined): Promise<boolean> {
  return !!key && await indexOfSecret([key], bearerOf(request.headers) ?? "") === 0;
}
