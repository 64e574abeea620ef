import type { Protocol } from "../api/protocol.ts";
import { checkOptions } from "../validation/options.ts";
import { translate, usualFrame } from "./envelope.ts";
import type { FallbackOptions } from "./raw.ts";

const AUTH = "socket.auth.request";
/** The id of a sign-in without a token. It is too long to clash with any event's name. */
const AS_GUEST = AUTH.padEnd(1025);
const [SUCCESS, FAILURE] = ["socket.auth.success", "socket.auth.failure"];

/** P2's RatchetBundle. Its `socket.auth.request` is `/$auth`, which needs the auth plugin. */
export function p2(options: FallbackOptions = {}): Protocol {
  checkOptions("p2", options, ["fallback"]);
  const { fallback } = options;
  return translate({ name: "event", data: "data", fallback }, {
    // P2's client never reconnects, so a page tries its next token on the same socket.
    signInTries: 5,
    packet(usual) {
      if (usual.id !== AUTH) return usual;
      return (usual.msg ?? "") === ""
        ? {
          id: AS_GUEST,
          route: "/$auth",
          msg: { token: usual.msg },
          meta: { asGuest: true },
          asGuest: true,
        }
        : { id: AUTH, route: "/$auth", msg: { token: usual.msg } };
    },
    frame(frame) {
      const isAuth = "id" in frame && (frame.id === AUTH || frame.id === AS_GUEST);
      if (frame.type === "error" && (isAuth || frame.error.code === "unauthenticated")) {
        const refused = isAuth && /^(unauthenticated|invalid_message)$/.test(frame.error.code);
        return [FAILURE, JSON.stringify(refused ? "Invalid access token." : frame.error.message)];
      }
      if (frame.type === "reply" && isAuth) {
        const nobody = frame.id === AS_GUEST ? ["IS_AUTHENTICATED_ANONYMOUSLY"] : {};
        return [SUCCESS, JSON.stringify(JSON.parse(frame.json ?? "null")?.user || nobody)];
      }
      const [name, json] = usualFrame(frame) ?? [];
      if (name === undefined) return undefined;
      // P2's client ignores a frame whose data is falsy, so wrap such data in an object.
      const isFalsy = /^(null|false|0|"")$/.test(json ?? "null");
      return [name, !isFalsy ? json : json ? `{"value":${json}}` : "{}"];
    },
  });
}
