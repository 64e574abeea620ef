// What Pusher calls things, and what they are called here.

/** Every channel that `topic` does not map is a topic below this. */
export const ROOT = "/pusher";
export const TO_USER = "#server-to-user-";
/** The event that carries a client's event, whose sender has to travel with it. */
export const CLIENT_EVENT = "pusher:client_event";
export const MAX_NAME_LENGTH = 200;

/** Each kind of channel is known by how its name starts. */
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

/** Clients take these for the protocol's own. */
export function isReserved(event: string): boolean {
  return event.startsWith("pusher:") || event.startsWith("pusher_internal:");
}

/** The topic of a channel that is not mapped, in its canonical spelling. */
export function ownTopicOf(channel: string): string {
  return `${ROOT}/${channel.replace(/[%/]/g, encodeURIComponent)}`;
}

/** Gives nothing for one of the application's topics. */
export function channelOf(topic: string): string | undefined {
  if (!topic.startsWith(`${ROOT}/`)) return undefined;
  return topic.slice(ROOT.length + 1).replace(/%2[5F]/g, decodeURIComponent);
}

/** Libraries take only ids like `123.456`. This is the connection's id, in two decimal halves. */
export function socketIdOf(connection: string): string {
  const hex = connection.replaceAll("-", "");
  return `${BigInt(`0x${hex.slice(0, 16)}`)}.${BigInt(`0x${hex.slice(16)}`)}`;
}

/** Gives nothing unless it has the form of a socket id. */
export function connectionOf(socketId: unknown): string | undefined {
  if (typeof socketId !== "string" || !/^\d{1,40}\.\d{1,40}$/.test(socketId)) return undefined;
  return socketId.split(".").map((half) => BigInt(half).toString(16).padStart(16, "0")).join("")
    .replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
}
