import { checkOptions, RouteError, SetupError } from "../../portable.ts";
import { type Bot, echoBot, helpBot } from "./bots.ts";

export interface ChatOptions {
  /** By default, `/help` and `/echo`. */
  bots?: readonly Bot[];
  /** The global room's name. */
  globalName?: string;
  /** The MIME types that can be attached. Must be among those that the chat can detect. */
  attachmentTypes?: readonly string[];
  limits?: Partial<ChatLimits>;
}

export const DAY = 86_400_000;
const MIB = 1024 * 1024;

const LIMITS = {
  /** Characters in a user's name. */
  nameLength: 40,
  /** Characters in a group's name. */
  roomNameLength: 80,
  /** Members of a group, its creator included. */
  members: 20,
  /** Direct conversations and groups that one user can be in. */
  roomsPerUser: 200,
  /** How many times a day a sender can start a conversation, or add people to one. */
  roomsPerDay: 2000,
  /** Characters in a message. */
  textLength: 4000,
  /** Messages that each conversation keeps. */
  history: 100_000,
  /** Messages in a page of history. */
  page: 50,
  attachmentBytes: 2 * MIB,
  uploadsPerMinute: 30,
  /** Bytes that the guests at one IP address can upload in a day. */
  guestUploadBytes: 32 * MIB,
  /** Bytes that a signed-in user can upload in a day. */
  userUploadBytes: 1024 * MIB,
  /** Total bytes of all guests' stored files. */
  guestFileBytes: 1024 * MIB,
  /** How long an upload is kept if it is not sent in a message. */
  uploadMs: 3_600_000,
  /** How long a typing indicator shows. */
  typingMs: 4000,
  /** How long a bot may take. */
  botMs: 5000,
  /** How long a guest's secret works after its last use. */
  secretMs: 90 * DAY,
  /** Secrets that one user can have. A new one evicts the least recently used. */
  secretsPerUser: 50,
  /** New guests from one address in a day. */
  guestsPerIp: 1000,
  /** New guests in a day, from all addresses together. */
  guestsPerDay: 20_000,
};

export type ChatLimits = typeof LIMITS;

export interface Settings extends Required<Omit<ChatOptions, "limits">> {
  readonly limits: ChatLimits;
}

const TYPES = ["image/png", "image/jpeg", "image/gif", "application/pdf", "text/plain"];

export function settingsOf(options: ChatOptions): Settings {
  checkOptions("chat", options, ["bots", "globalName", "attachmentTypes", "limits"]);
  checkOptions("chat's limits", options.limits, Object.keys(LIMITS));
  const { bots = [helpBot, echoBot], globalName = "Everyone", attachmentTypes = TYPES } = options;
  const limits = { ...defaultsFor(options.limits?.attachmentBytes), ...options.limits };
  const [wrong] = Object.entries(limits).find(([, n]) => !Number.isSafeInteger(n) || n < 1) ?? [];
  if (wrong) throw new SetupError(`chat's limit ${wrong} must be a whole number above 0.`);
  if (!bots.every((bot) => bot?.name && typeof bot.handle === "function")) {
    throw new SetupError("Each of chat's bots needs a name and a handle function.");
  }
  if (!attachmentTypes.every((type) => TYPES.includes(type))) {
    throw new SetupError(`chat's attachmentTypes must be among ${TYPES.join(", ")}.`);
  }
  return { bots, globalName, attachmentTypes, limits };
}

/** Scales the default upload limits with `attachmentBytes`, so that they allow as many files. */
function defaultsFor(attachmentBytes: number = 0): ChatLimits {
  const times = Math.max(1, Math.ceil(attachmentBytes / LIMITS.attachmentBytes) || 1);
  return {
    ...LIMITS,
    guestUploadBytes: LIMITS.guestUploadBytes * times,
    userUploadBytes: LIMITS.userUploadBytes * times,
    guestFileBytes: LIMITS.guestFileBytes * times,
  };
}

export function overLimit(limits: ChatLimits, name: keyof ChatLimits): RouteError {
  return new RouteError(
    "limit_exceeded",
    `The chat's limit ${name} (${limits[name]}) was reached.`,
  );
}
