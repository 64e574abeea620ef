import { type App, type Connection, type Topic } from "../../portable.ts";
import { type Settings } from "./options.ts";
import { type People } from "./people.ts";
import { type Records } from "./records.ts";
import { type ChatRoom, type ChatUser } from "./shapes.ts";
import type { InTurn } from "./work-queue.ts";
interface Parts {
    readonly app: App;
    readonly settings: Settings;
    readonly records: Records;
    readonly people: People;
    /** Deletes what else belongs to a conversation that everyone has left. */
    clear(room: string): Promise<unknown>;
}
export declare function topicOf(app: App, room: string): Topic;
/** Conversations, and who is in them. Locks nest in this order: a pair's, a room's, a user's list. */
export declare class Rooms {
    #private;
    constructor({ app, records, people, settings, clear }: Parts);
    /** The same no for a room that is not theirs as for one that does not exist. */
    admits(room: string, user: string | undefined): Promise<boolean>;
    /** A conversation's kind, and the ids of those who are in it. The global room lists nobody. */
    about(id: string): Promise<{
        kind: ChatRoom["kind"];
        present: string[];
    }>;
    /** The id of two users' direct conversation, if they have one. */
    directOf(users: readonly string[]): Promise<string | undefined>;
    of(user: string, inTurn: InTurn): Promise<ChatRoom[]>;
    createGroup(by: Connection, name: string, members: string[]): Promise<ChatRoom>;
    /** Two users have one direct conversation. One who has left it comes back only by their own wish. */
    openDirect(by: Connection, other: string): Promise<ChatRoom>;
    add(by: Connection, id: string, users: string[]): Promise<ChatRoom>;
    leave(id: string, user: ChatUser): Promise<void>;
    /** Takes a user out of every conversation, and gives their ids. */
    leaveAll(user: ChatUser, inTurn: InTurn): Promise<string[]>;
}
export {};
