import { RouteError } from "../../portable.ts";
import { type Bot } from "./bots.ts";
export interface ChatOptions {
    /** By default, `/help` and `/echo`. */
    bots?: readonly Bot[];
    /** The global room's name. */
    globalName?: string;
    /** The MIME types that can be attached. Must be among those that the chat can detect. */
    attachmentTypes?: readonly string[];
    limits?: Partial<ChatLimits>;
}
export declare const DAY = 86400000;
declare const LIMITS: {
    /** Characters in a user's name. */
    nameLength: number;
    /** Characters in a group's name. */
    roomNameLength: number;
    /** Members of a group, its creator included. */
    members: number;
    /** Direct conversations and groups that one user can be in. */
    roomsPerUser: number;
    /** How many times a day a sender can start a conversation, or add people to one. */
    roomsPerDay: number;
    /** Characters in a message. */
    textLength: number;
    /** Messages that each conversation keeps. */
    history: number;
    /** Messages in a page of history. */
    page: number;
    attachmentBytes: number;
    uploadsPerMinute: number;
    /** Bytes that the guests at one IP address can upload in a day. */
    guestUploadBytes: number;
    /** Bytes that a signed-in user can upload in a day. */
    userUploadBytes: number;
    /** Total bytes of all guests' stored files. */
    guestFileBytes: number;
    /** How long an upload is kept if it is not sent in a message. */
    uploadMs: number;
    /** How long a typing indicator shows. */
    typingMs: number;
    /** How long a bot may take. */
    botMs: number;
    /** How long a guest's secret works after its last use. */
    secretMs: number;
    /** Secrets that one user can have. A new one evicts the least recently used. */
    secretsPerUser: number;
    /** New guests from one address in a day. */
    guestsPerIp: number;
    /** New guests in a day, from all addresses together. */
    guestsPerDay: number;
};
export type ChatLimits = typeof LIMITS;
export interface Settings extends Required<Omit<ChatOptions, "limits">> {
    readonly limits: ChatLimits;
}
export declare function settingsOf(options: ChatOptions): Settings;
export declare function overLimit(limits: ChatLimits, name: keyof ChatLimits): RouteError;
export {};
