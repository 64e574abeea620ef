/** The variables for the setting `objects`. */
export const objects = (gateways, homes) => (
  { TOPICWIRE_OBJECTS_GATEWAYS: gateways, TOPICWIRE_OBJECTS_HOMES: homes }
);

/** The ways to run on Cloudflare, each with the variables that choose it. */
export const SET_UPS = [
  ["one object", {}],
  ["three gateways and two homes", objects(3, 2)],
];
