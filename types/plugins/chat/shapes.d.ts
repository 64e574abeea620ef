import * as v from "valibot";
export declare const GLOBAL = "global";
export declare const user: v.ObjectSchema<{
    readonly id: v.StringSchema<undefined>;
    readonly name: v.StringSchema<undefined>;
}, undefined>;
declare const attachment: v.ObjectSchema<{
    readonly id: v.StringSchema<undefined>;
    readonly name: v.StringSchema<undefined>;
    readonly type: v.StringSchema<undefined>;
    readonly size: v.NumberSchema<undefined>;
}, undefined>;
export declare const message: v.ObjectSchema<{
    readonly id: v.StringSchema<undefined>;
    readonly from: v.ObjectSchema<{
        readonly id: v.StringSchema<undefined>;
        readonly name: v.StringSchema<undefined>;
    }, undefined>;
    readonly text: v.StringSchema<undefined>;
    /** When the message was sent, in milliseconds since 1970. */
    readonly at: v.NumberSchema<undefined>;
    readonly attachment: v.OptionalSchema<v.ObjectSchema<{
        readonly id: v.StringSchema<undefined>;
        readonly name: v.StringSchema<undefined>;
        readonly type: v.StringSchema<undefined>;
        readonly size: v.NumberSchema<undefined>;
    }, undefined>, undefined>;
    readonly bot: v.OptionalSchema<v.LiteralSchema<true, undefined>, undefined>;
}, undefined>;
export declare const room: v.ObjectSchema<{
    readonly id: v.StringSchema<undefined>;
    readonly kind: v.PicklistSchema<["global", "direct", "group"], undefined>;
    /** Empty for a direct conversation. */
    readonly name: v.StringSchema<undefined>;
    /** Empty for the global room, which everyone is in. */
    readonly members: v.ArraySchema<v.ObjectSchema<{
        readonly id: v.StringSchema<undefined>;
        readonly name: v.StringSchema<undefined>;
    }, undefined>, undefined>;
    /** The id of the member who has left a direct conversation, if one has. */
    readonly left: v.OptionalSchema<v.ArraySchema<v.StringSchema<undefined>, undefined>, undefined>;
}, undefined>;
/** A user has received or read all messages up to `offset`. In the global room, `user` is `*`. */
export declare const receipt: v.ObjectSchema<{
    readonly user: v.StringSchema<undefined>;
    readonly kind: v.PicklistSchema<["delivered", "read"], undefined>;
    readonly offset: v.NumberSchema<undefined>;
}, undefined>;
export type ChatUser = v.InferOutput<typeof user>;
export type Attachment = v.InferOutput<typeof attachment>;
export type ChatMessage = v.InferOutput<typeof message>;
export type ChatRoom = v.InferOutput<typeof room>;
export type Receipt = v.InferOutput<typeof receipt>;
export declare const id: v.SchemaWithPipe<readonly [v.StringSchema<undefined>, v.NonEmptyAction<string, undefined>, v.MaxLengthAction<string, 200, undefined>, v.CheckAction<string, undefined>]>;
/** Normalises text to one line, without control characters or bidirectional overrides. */
export declare function oneLine(text: string): string;
/** Normalises a name for comparison, ignoring case, spaces and invisible characters. */
export declare function fold(name: string): string;
export declare function atMost(length: number): v.GenericSchema<string>;
export declare function name(length: number): v.GenericSchema<string>;
export {};
