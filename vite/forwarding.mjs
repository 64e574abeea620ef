const LOOPBACK = /^(::1|(::ffff:)?127\..*)$/;

/**
 * Tells Topicwire that Vite forwards this request, if it is from another machine or for a name in
 * Vite's `allowedHosts`. Any other stays as it came, and so meets Topicwire's own check of the Host.
 * That check is needed, because Vite makes none for a socket that it passes on.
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
