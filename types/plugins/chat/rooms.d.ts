import { type App, type Connection, type Topic } from "../../portable.ts";
import { type Settings } from "./options.ts";
import { type People } from "./people.ts";
import { type Records } from "./records.ts";
import { type ChatRoom, type ChatUser } from "./shapes.ts";
import type { Enqueue } from "./work-queue.ts";
interface Parts {
    readonly app: App;
    readonly settings: Settings;
    readonly records: Records;
    readonly people: People;
    /** Deletes a conversation's other data (receipts, files, history) once everyone has left. */
    clear(room: string): Promise<unknown>;
}
export declare function topicOf(app: App, room: string): Topic;
/** Conversations and their members. Lock order: user pair, then room, then a user's room list. */
export declare class Rooms {
    #private;
    constructor({ app, records, people, settings, clear }: Parts);
    /** Whether the user is in the room. A missing room looks the same as someone else's. */
    admits(room: string, user: string | undefined): Promise<boolean>;
    /** Returns a conversation's kind and current members' ids. The global room lists no members. */
    about(id: string): Promise<{
        kind: ChatRoom["kind"];
        present: string[];
    }>;
    directOf(users: readonly string[]): Promise<string | undefined>;
    of(user: string, enqueue: Enqueue): Promise<ChatRoom[]>;
    createGroup(by: Connection, name: string, members: string[]): Promise<ChatRoom>;
    /** Finds or creates two users' direct conversation. A user who left must reopen it to rejoin. */
    openDirect(by: Connection, other: string): Promise<ChatRoom>;
    add(by: Connection, id: string, users: string[]): Promise<ChatRoom>;
    leave(id: string, user: ChatUser): Promise<void>;
    leaveAll(user: ChatUser, enqueue: Enqueue): Promise<string[]>;
}
export {};
