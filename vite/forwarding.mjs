const LOOPBACK = /^(::1|(::ffff:)?127\..*)$/;

/**
 * Adds X-Forwarded-For to a request that is from another machine, or for a name in Vite's
 * `allowedHosts`. Other requests are left unmarked, so that Topicwire checks their Host header.
 * That check is needed because Vite makes none for a WebSocket that it proxies.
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
