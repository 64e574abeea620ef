/** The ways to run on Cloudflare, each with the variables that choose it. */
export const SET_UPS = [
  ["one object", {}],
];
