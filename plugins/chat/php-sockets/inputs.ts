import * as v from "valibot";
import type { ChatLimits } from "../options.ts";
import { atMost, id, name } from "../shapes.ts";

export function inputsFor(limits: ChatLimits) {
  const clientMessageId = v.nullish(atMost(200));
  const text = v.pipe(
    atMost(limits.textLength),
    v.check((given) => given.trim() !== "", "It cannot be empty."),
  );
  const where = { roomId: v.nullish(id), toUserId: v.nullish(id) };
  const file = { fileName: v.string(), mimeType: v.string(), sizeBytes: v.number() };
  const fewIds = v.custom<unknown[]>(
    (list) => Array.isArray(list) && list.length <= limits.members,
    `It must be a list of at most ${limits.members} users.`,
  );
  return {
    join: v.object({ displayName: name(limits.nameLength) }),
    global: v.object({ text, clientMessageId }),
    direct: v.object({ toUserId: id, text, clientMessageId }),
    room: v.object({ roomId: id, text, clientMessageId }),
    create: v.object({
      name: v.nullish(v.union([v.literal(""), name(limits.roomNameLength)])),
      participantUserIds: v.pipe(fewIds, v.array(id)),
    }),
    read: v.object({ messageId: id, roomId: v.nullish(id) }),
    typing: v.nullish(v.object(where), {}),
    prepare: v.object(file),
    file: v.object({
      ...where,
      scope: v.nullish(v.string()),
      clientMessageId,
      caption: v.nullish(atMost(limits.textLength)),
      attachment: v.object({ fileName: v.string(), contentBase64: v.string() }),
    }),
  };
}
