import type { App } from "../../portable.ts";
import type { ChatMessage, ChatRoom, ChatUser } from "./shapes.ts";
/** `fromPage` is there if it came from one of PHPSockets' pages. */
interface ChatEvents {
    /** A user's first connection has joined. */
    "user.joined": {
        user: ChatUser;
        fromPage?: true;
    };
    /** Their last has gone. */
    "user.left": {
        user: ChatUser;
    };
    "room.created": {
        room: ChatRoom;
        by: ChatUser;
    };
    /** A user's message has been accepted, and is about to be published. */
    "chat.message.received": {
        room: string;
        message: ChatMessage;
    };
    /** A user's or a bot's message has been published. */
    "chat.message.sent": {
        room: string;
        message: ChatMessage;
        fromPage?: true;
    };
    "bot.responded": {
        room: string;
        bot: string;
        message: ChatMessage;
    };
}
declare module "../../portable.ts" {
    interface AppEvents extends ChatEvents {
    }
}
/** Emits an event. The chat does not wait for the listeners. */
export declare function announce<Name extends keyof ChatEvents>(app: App, name: Name, event: ChatEvents[Name]): void;
export {};
