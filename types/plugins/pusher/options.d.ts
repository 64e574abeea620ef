export declare const WEBHOOK_EVENTS: readonly ["channel_occupied", "channel_vacated", "member_added", "member_removed", "client_event", "cache_miss"];
export interface WebhookOptions {
    /** The URL that receives the signed POST requests. */
    url: string;
    /** The events to send. By default, all. */
    events?: readonly (typeof WEBHOOK_EVENTS)[number][];
}
export interface PusherOptions {
    /** Part of the HTTP API's path. */
    appId: string | number | undefined;
    /** Part of the socket's path. It is public. */
    key: string | undefined;
    /** The signing secret. Whoever has it can read and publish on every channel. */
    secret: string | undefined;
    /** Lets clients send `client-…` events on private and presence channels. */
    clientEvents?: boolean;
    /** Maps a private or presence channel to an application topic, by returning the topic's name. */
    topic?(channel: string): string | undefined;
    /** Lets `topic` map public channels too, and return topics that have no guard. */
    publicTopics?: boolean;
    webhooks?: WebhookOptions;
}
export interface Config extends PusherOptions {
    readonly appId: string;
    readonly key: string;
    readonly secret: string;
}
export declare function configOf(options: PusherOptions): Config;
