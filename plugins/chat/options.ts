import { checkOptions, setupError } from "../options.ts";
import { type Bot, echoBot, helpBot } from "./bots.ts";

export interface ChatOptions {
  /** By default, `/help` and `/echo`. */
  bots?: readonly Bot[];
  /** The global room's name. */
  globalName?: string;
  /** The types of file that can be attached, of those that can be recognised. */
  attachmentTypes?: readonly string[];
  limits?: Partial<ChatLimits>;
}

const DAY = 86_400_000;

const LIMITS = {
  /** Characters in a user's name. */
  nameLength: 40,
  /** Characters in a group's name. */
  roomNameLength: 80,
  /** Members of a group, its creator included. */
  members: 20,
  /** Direct conversations and groups that one user can be in. */
  roomsPerUser: 200,
  /** Characters in a message. */
  textLength: 4000,
  /** Messages that each conversation keeps. */
  history: 100_000,
  /** Messages in a page of history. */
  page: 50,
  attachmentBytes: 2 * 1024 * 1024,
  uploadsPerMinute: 30,
  /** How long an upload waits to be sent. */
  uploadMs: 3_600_000,
  /** How long a typing indicator shows. */
  typingMs: 4000,
  /** How long a bot may take. */
  botMs: 5000,
  /** How long a guest's secret works after its last use. */
  secretMs: 90 * DAY,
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
  const limits = { ...LIMITS, ...options.limits };
  const [wrong] = Object.entries(limits).find(([, n]) => !Number.isSafeInteger(n) || n < 1) ?? [];
  if (wrong) throw setupError(`chat's limit ${wrong} must be a whole number above 0.`);
  if (!bots.every((bot) => bot?.name && typeof bot.handle === "function")) {
    throw setupError("Each of chat's bots needs a name and a handle function.");
  }
  if (!attachmentTypes.every((type) => TYPES.includes(type))) {
    throw setupError(`chat's attachmentTypes must be among ${TYPES.join(", ")}.`);
  }
  return { bots, globalName, attachmentTypes, limits };
}
