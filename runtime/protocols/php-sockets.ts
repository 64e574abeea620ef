import type { Protocol } from "../api/protocol.ts";
import { checkOptions } from "../validation/options.ts";
import { translate, usualFrame } from "./envelope.ts";
import type { FallbackOptions } from "./raw.ts";

/** Message types that PHPSockets' example pages send. By default, they go to the chat kit. */
const CHAT_TYPES =
  /^(auth\.join|message\.(global|direct|read|file)|room\.(create|message)|typing\.(start|stop)|attachment\.prepare)$/;
/** A key in `meta` that marks a packet as made by this protocol. Clients cannot send symbols. */
const FROM_PAGE = Symbol.for("topicwire.phpSockets");
/** Frames with this label are dropped, as PHPSockets' pages show an alert for unknown types. */
const UNSHOWN = "unshown";

/** Whether a packet came through the `phpSockets()` protocol. Clients cannot fake this. */
export function isPhpSocketsPacket({ meta }: { readonly meta: object }): boolean {
  return FROM_PAGE in meta;
}

/** The PHPSockets protocol. PHPSockets' example pages run unchanged against the chat kit. */
export function phpSockets(options: FallbackOptions = {}): Protocol {
  checkOptions("phpSockets", options, ["fallback"]);
  const { fallback } = options;
  return translate({ name: "type", data: "payload", fallback }, {
    packet: (usual) =>
      CHAT_TYPES.test(usual.id as string)
        ? { ...usual, orElse: `/chat/php-sockets/${usual.id}`, meta: { [FROM_PAGE]: true } }
        : usual,
    frame(frame) {
      if (frame.type === "error") {
        return ["error", JSON.stringify({ message: frame.error.message })];
      }
      return frame.label === UNSHOWN ? undefined : usualFrame(frame);
    },
  });
}
