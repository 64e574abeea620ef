/** The subprotocols that a client offers. */
export function protocolsOf(bytes: boolean | undefined, token: string | undefined): string[] {
  const protocols = ["topicwire.v1"];
  if (bytes) protocols.push("topicwire.bytes");
  // Proxies log URLs, and this list is the only header that a browser lets a WebSocket set.
  if (token) {
    protocols.push(`topicwire.token.${encodeURIComponent(token).replace(/[()]/g, escape)}`);
  }
  return protocols;
}
