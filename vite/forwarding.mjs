const LOOPBACK = /^(::1|(::ffff:)?127\..*)$/;

/**
 * Adds X-Forwarded-For to a request that comes from another machine, or whose host is in Vite's
 * `allowedHosts`. Topicwire checks the Host header of requests without X-Forwarded-For. That check
 * must stay on for all other requests, because Vite does not check the WebSockets that it proxies.
 */
export function markForwarded({ headers, socket }, { allowedHosts, https }) {
  const name = (headers.host ?? "").replace(/:\d+$/, "");
  const isAllowed = https || allowedHosts === true ||
    allowedHosts?.some((host) => host.startsWith(".") ? `.${name}`.endsWith(host) : name === host);
  const isLocalName = /^(localhost|127\.0\.0\.1|\[::1\])$/.test(name);
  if ((isAllowed && !isLocalName) || !LOOPBACK.test(socket.remoteAddress)) {
    headers["x-forwarded-for"] = [headers["x-forwarded-for"] ?? [], socket.remoteAddress].flat()
      .join(", ");
  }
}
