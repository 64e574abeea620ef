import type { Protocol } from "../api/protocol.ts";
import { checkOptions } from "../validation/options.ts";
import { translate, usualFrame } from "./envelope.ts";
import type { FallbackOptions } from "./raw.ts";

/** What the example pages send. The chat kit answers these, unless the application does. */
const OF_THE_CHAT =
  /^(auth\.join|message\.(global|direct|read|file)|room\.(create|message)|typing\.(start|stop)|attachment\.prepare)$/;
/** Marks those packets in `meta`, where no client can put a symbol. */
const FROM_PAGE = Symbol.for("topicwire.phpSockets");
/** The label of the kit's own topics. The pages raise an alert for any type that they do not know. */
const UNSHOWN = "unshown";

/** Whether `phpSockets()` made this packet, which another client could not fake by naming its route. */
export function isPhpSocketsPacket({ meta }: { readonly meta: object }): boolean {
  return FROM_PAGE in meta;
}

/** PHPSockets. With the chat kit, its example pages run as they are. */
export function phpSockets(options: FallbackOptions = {}): Protocol {
  checkOptions("phpSockets", options, ["fallback"]);
  const { fallback } = options;
  return translate({ name: "type", data: "payload", fallback }, {
    packet: (usual) =>
      OF_THE_CHAT.test(usual.id as string)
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
