import { type App, type Middleware } from "../../portable.ts";
import type { Files } from "./files.ts";
import type { Joins } from "./joins.ts";
import type { Settings } from "./options.ts";
import { type People } from "./people.ts";
import type { Receipts } from "./receipts.ts";
import type { Rooms } from "./rooms.ts";
import * as shapes from "./shapes.ts";
interface Parts {
    readonly app: App;
    readonly settings: Settings;
    readonly people: People;
    readonly joins: Joins;
    readonly rooms: Rooms;
    readonly receipts: Receipts;
    readonly files: Files;
}
export declare function routesFor({ app, settings, people, joins, rooms, receipts, files }: Parts): {
    "chat/online/_topic": import("../../portable.ts").TopicDefinition<Readonly<Record<string, string>>, {}, {}, {
        id: string;
        name: string;
    }, undefined, undefined>;
    "chat/user/[id]/_topic": import("../../portable.ts").TopicDefinition<Readonly<Record<string, string>>, {
        room: {
            id: string;
            kind: "direct" | "global" | "group";
            name: string;
            members: {
                id: string;
                name: string;
            }[];
            left?: string[] | undefined;
        };
        removed: {
            id: string;
        };
    }, {
        room: {
            id: string;
            kind: "direct" | "global" | "group";
            name: string;
            members: {
                id: string;
                name: string;
            }[];
            left?: string[] | undefined;
        };
        removed: {
            id: string;
        };
    }, undefined, undefined, undefined>;
    "chat/_middleware": Middleware;
    "chat/join": import("../../portable.ts").ActionDefinition<{
        name?: string | undefined;
        secret?: string | undefined;
    }, Promise<{
        user: shapes.ChatUser;
        secret: string;
        limits: {
            nameLength: number;
            roomNameLength: number;
            members: number;
            roomsPerUser: number;
            roomsPerDay: number;
            textLength: number;
            history: number;
            page: number;
            attachmentBytes: number;
            uploadsPerMinute: number;
            guestUploadBytes: number;
            userUploadBytes: number;
            guestFileBytes: number;
            uploadMs: number;
            typingMs: number;
            botMs: number;
            secretMs: number;
            secretsPerUser: number;
            guestsPerIp: number;
            guestsPerDay: number;
        };
    }>>;
    "chat/rooms": import("../../portable.ts").ActionDefinition<unknown, Promise<{
        id: string;
        kind: "direct" | "global" | "group";
        name: string;
        members: {
            id: string;
            name: string;
        }[];
        left?: string[] | undefined;
        newest: number;
        unread: number;
    }[]>>;
    "chat/create-room": import("../../portable.ts").ActionDefinition<{
        name: string;
        members: string[];
    }, Promise<{
        id: string;
        kind: "direct" | "global" | "group";
        name: string;
        members: {
            id: string;
            name: string;
        }[];
        left?: string[] | undefined;
    }>>;
    "chat/direct": import("../../portable.ts").ActionDefinition<{
        user: string;
    }, Promise<{
        id: string;
        kind: "direct" | "global" | "group";
        name: string;
        members: {
            id: string;
            name: string;
        }[];
        left?: string[] | undefined;
    }>>;
    "chat/room/[id]/_topic": import("../../portable.ts").TopicDefinition<{
        id: string;
    }, {
        message: {
            id: string;
            from: {
                id: string;
                name: string;
            };
            text: string;
            at: number;
            attachment?: {
                id: string;
                name: string;
                type: string;
                size: number;
            } | undefined;
            bot?: true | undefined;
        };
        typing: {
            user: {
                id: string;
                name: string;
            };
            expiresIn: number;
        };
        receipt: {
            user: string;
            kind: "delivered" | "read";
            offset: number;
        };
    }, {
        message: {
            id: string;
            from: {
                id: string;
                name: string;
            };
            text: string;
            at: number;
            attachment?: {
                id: string;
                name: string;
                type: string;
                size: number;
            } | undefined;
            bot?: true | undefined;
        };
        typing: {
            user: {
                id: string;
                name: string;
            };
            expiresIn: number;
        };
        receipt: {
            user: string;
            kind: "delivered" | "read";
            offset: number;
        };
    }, undefined, undefined, undefined>;
    "chat/room/[id]/send": import("../../portable.ts").ActionDefinition<{
        text?: string | undefined;
        attachment?: string | undefined;
        id?: string | undefined;
    }, Promise<{
        id: string;
    }>>;
    "chat/room/[id]/history": import("../../portable.ts").ActionDefinition<{
        before?: number | undefined;
    } | null | undefined, Promise<{
        id: string;
        from: {
            id: string;
            name: string;
        };
        text: string;
        at: number;
        attachment?: {
            id: string;
            name: string;
            type: string;
            size: number;
        } | undefined;
        bot?: true | undefined;
        offset: number;
    }[]>>;
    "chat/room/[id]/typing": import("../../portable.ts").ActionDefinition<unknown, Promise<void>>;
    "chat/room/[id]/receipt": import("../../portable.ts").ActionDefinition<{
        kind: "delivered" | "read";
        offset: number;
    }, Promise<void>>;
    "chat/room/[id]/receipts": import("../../portable.ts").ActionDefinition<unknown, Promise<{
        user: string;
        kind: "delivered" | "read";
        offset: number;
    }[]>>;
    "chat/room/[id]/add": import("../../portable.ts").ActionDefinition<{
        members: string[];
    }, Promise<{
        id: string;
        kind: "direct" | "global" | "group";
        name: string;
        members: {
            id: string;
            name: string;
        }[];
        left?: string[] | undefined;
    }>>;
    "chat/room/[id]/leave": import("../../portable.ts").ActionDefinition<unknown, Promise<void>>;
};
export {};
