import type { Protocol } from "../api/protocol.ts";
import { checkOptions } from "../validation/options.ts";
import { translate, usualFrame } from "./envelope.ts";
import type { FallbackOptions } from "./raw.ts";

/** Types that the example pages send. The chat kit handles them unless the application does. */
const CHAT_TYPES =
  /^(auth\.join|message\.(global|direct|read|file)|room\.(create|message)|typing\.(start|stop)|attachment\.prepare)$/;
/** Marks the example pages' packets in `meta`. A client cannot forge a symbol. */
const FROM_PAGE = Symbol.for("topicwire.phpSockets");
/** Labels the chat kit's own topics, whose frames are dropped: the pages alert on unknown types. */
const UNSHOWN = "unshown";

/** Whether `phpSockets()` made this packet. Another client cannot fake that by using its route. */
export function isPhpSocketsPacket({ meta }: { readonly meta: object }): boolean {
  return FROM_PAGE in meta;
}

/** PHPSockets. With the chat kit, its example pages run as they are. */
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
