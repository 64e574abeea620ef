import type { App } from "../../portable.ts";
import type { ChatMessage, ChatRoom, ChatUser } from "./shapes.ts";
/** `fromPage` is set if a PHPSockets example page caused the event. */
interface ChatEvents {
    /** A user's first connection has joined. */
    "user.joined": {
        user: ChatUser;
        fromPage?: true;
    };
    /** A user's last connection has left. */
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
export declare function announce<Name extends keyof ChatEvents>(app: App, name: Name, event: ChatEvents[Name]): void;
export {};
