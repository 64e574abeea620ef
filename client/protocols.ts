export function protocolsOf(bytes: boolean | undefined, token: string | undefined): string[] {
  const protocols = ["topicwire.v1"];
  if (bytes) protocols.push("topicwire.bytes");
  // Send the token as a subprotocol: proxies log URLs, and browsers can set no other header.
  if (token) {
    protocols.push(`topicwire.token.${encodeURIComponent(token).replace(/[()]/g, escape)}`);
  }
  return protocols;
}
