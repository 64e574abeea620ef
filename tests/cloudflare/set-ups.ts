/** The variables for the setting `objects`. */
export const objects = (gateways, homes) => (
  { TOPICWIRE_OBJECTS_GATEWAYS: gateways, TOPICWIRE_OBJECTS_HOMES: homes }
);

/** The name of a gateway or a home of the default shard. */
export const named = (role, index) => `topicwire:${role}:${index}:default`;

/** The name of a peer's gateway. */
export const gatewayOf = (peer) => named("gateway", parseInt(peer.id.slice(0, 3), 16));

/** The ways to run on Cloudflare, each with the variables that choose it. */
export const SET_UPS = [
  ["one object", {}],
  ["three gateways and two homes", objects(3, 2)],
];
