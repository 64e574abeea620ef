/** The prefix of the topics of all channels that the `topic` option does not map. */
export const ROOT = "/pusher";
export const TO_USER = "#server-to-user-";
/** The internal event that wraps a `client-` event, so that its sender's id travels with it. */
export const CLIENT_EVENT = "pusher:client_event";
export const MAX_NAME_LENGTH = 200;

export const KINDS = {
  signed: /^(private|presence)-/,
  presence: /^presence-/,
  encrypted: /^private-encrypted-/,
  cache: /^(private-encrypted-|private-|presence-)?cache-/,
};

export function isChannel(name: unknown): name is string {
  if (typeof name !== "string" || name === "__proto__") return false;
  return name.startsWith(TO_USER)
    ? isUserId(name.slice(TO_USER.length))
    : name.length <= MAX_NAME_LENGTH && /^[\w\-=@,.;]+$/.test(name);
}

export function isUserId(id: unknown): id is string {
  return typeof id === "string" && id !== "" && id.length <= MAX_NAME_LENGTH && id.isWellFormed();
}

/** Whether Pusher clients would treat this event name as part of the protocol. */
export function isReserved(event: string): boolean {
  return event.startsWith("pusher:") || event.startsWith("pusher_internal:");
}

export function ownTopicOf(channel: string): string {
  return `${ROOT}/${channel.replace(/[%/]/g, encodeURIComponent)}`;
}

/** The inverse of `ownTopicOf`. Returns undefined for one of the application's own topics. */
export function channelOf(topic: string): string | undefined {
  if (!topic.startsWith(`${ROOT}/`)) return undefined;
  return topic.slice(ROOT.length + 1).replace(/%2[5F]/g, decodeURIComponent);
}

/** Writes a connection's UUID as two decimals, as Pusher libraries require ids like `123.456`. */
export function socketIdOf(connection: string): string {
  const hex = connection.replaceAll("-", "");
  return `${BigInt(`0x${hex.slice(0, 16)}`)}.${BigInt(`0x${hex.slice(16)}`)}`;
}

/** The inverse of `socketIdOf`. Returns undefined for a malformed socket id. */
export function connectionOf(socketId: unknown): string | undefined {
  if (typeof socketId !== "string" || !/^\d{1,40}\.\d{1,40}$/.test(socketId)) return undefined;
  return socketId.split(".").map((half) => BigInt(half).toString(16).padStart(16, "0")).join("")
    .replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
}
