import type { Attachment, ChatMessage, ChatRoom, ChatUser } from "../shapes.ts";

export function userOf({ id, name }: ChatUser): object {
  const now = new Date().toISOString();
  const session = { sessionId: id, connected: true, connectedAt: now, lastSeenAt: now };
  return { userId: id, displayName: name, ...session };
}

export function roomOf({ id, name, members }: ChatRoom, by: ChatUser): object {
  return {
    id,
    type: "private_group",
    name: name || null,
    createdBy: by.id,
    memberUserIds: members.map((member) => member.id),
    createdAt: new Date().toISOString(),
  };
}

/** A page recognises its own message by `clientMessageId`. */
export function messageOf(
  roomId: string,
  { id, from, text, at, attachment, bot }: ChatMessage,
  { fileBase64 = "", clientMessageId }: { fileBase64?: string; clientMessageId?: string | null },
): object {
  return {
    id,
    roomId,
    fromUserId: from.id,
    kind: attachment ? "file" : bot ? "bot" : "text",
    body: attachment ? fileOf(attachment, text, fileBase64) : text,
    metadata: bot
      ? { bot: true, botName: from.name }
      : { clientMessageId: clientMessageId ?? undefined },
    createdAt: new Date(at).toISOString(),
  };
}

function fileOf({ id, name, type, size }: Attachment, caption: string, fileBase64: string): object {
  const url = `data:${type};base64,${fileBase64}`;
  return {
    attachmentId: id,
    fileName: name,
    mimeType: type,
    sizeBytes: size,
    caption,
    downloadDataUrl: url,
    previewDataUrl: type.startsWith("image/") ? url : null,
  };
}
