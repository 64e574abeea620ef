import { SignJWT } from "jose";

export const SECRET = new TextEncoder().encode("the fixture's secret, of enough length");

/** A token that the fixture accepts, unless the claims or options spoil it. */
export function sign(claims = {}, { key = SECRET, ...header } = {}) {
  return new SignJWT({ sub: "ann", iss: "fixture", aud: "topicwire", ...claims })
    .setProtectedHeader({ alg: "HS256", ...header }).sign(key);
}

export function inSeconds(seconds) {
  return Math.ceil(Date.now() / 1000) + seconds;
}
