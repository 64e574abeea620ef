import { RouteError } from "../../portable.ts";
import { type Bot } from "./bots.ts";
export interface ChatOptions {
    /** By default, `/help` and `/echo`. */
    bots?: readonly Bot[];
    /** The global room's name. */
    globalName?: string;
    /** The types of file that can be attached, of those that can be recognised. */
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
    /** How often a sender can start a conversation, or add people to one, in a day. */
    roomsPerDay: number;
    /** Characters in a message. */
    textLength: number;
    /** Messages that each conversation keeps. */
    history: number;
    /** Messages in a page of history. */
    page: number;
    attachmentBytes: number;
    uploadsPerMinute: number;
    /** What the guests of one address can upload in a day. */
    guestUploadBytes: number;
    /** What a signed-in user can upload in a day. */
    userUploadBytes: number;
    /** What all guests' files can take together. */
    guestFileBytes: number;
    /** How long an upload waits to be sent. */
    uploadMs: number;
    /** How long a typing indicator shows. */
    typingMs: number;
    /** How long a bot may take. */
    botMs: number;
    /** How long a guest's secret works after its last use. */
    secretMs: number;
    /** A further secret ends the one that has gone unused for longest. */
    secretsPerUser: number;
    /** New guests from one address in a day. */
    guestsPerIp: number;
    /** New guests in a day, in all. */
    guestsPerDay: number;
};
export type ChatLimits = typeof LIMITS;
export interface Settings extends Required<Omit<ChatOptions, "limits">> {
    readonly limits: ChatLimits;
}
export declare function settingsOf(options: ChatOptions): Settings;
/** The refusal for one of the chat's limits. */
export declare function overLimit(limits: ChatLimits, name: keyof ChatLimits): RouteError;
export {};
