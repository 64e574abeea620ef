import * as v from "valibot";

export const GLOBAL = "global";

export const user = v.object({ id: v.string(), name: v.string() });
const attachment = v.object({
  id: v.string(),
  name: v.string(),
  type: v.string(),
  size: v.number(),
});

export const message = v.object({
  id: v.string(),
  from: user,
  text: v.string(),
  /** When the message was sent, in milliseconds since 1970. */
  at: v.number(),
  attachment: v.optional(attachment),
  bot: v.optional(v.literal(true)),
});

export const room = v.object({
  id: v.string(),
  kind: v.picklist(["global", "direct", "group"]),
  /** Empty for a direct conversation. */
  name: v.string(),
  /** Empty for the global room, which everyone is in. */
  members: v.array(user),
  /** The id of the member who has left a direct conversation, if one has. */
  left: v.optional(v.array(v.string())),
});

/** A user has received or read all messages up to `offset`. In the global room, `user` is `*`. */
export const receipt = v.object({
  user: v.string(),
  kind: v.picklist(["delivered", "read"]),
  offset: v.number(),
});

export type ChatUser = v.InferOutput<typeof user>;
export type Attachment = v.InferOutput<typeof attachment>;
export type ChatMessage = v.InferOutput<typeof message>;
export type ChatRoom = v.InferOutput<typeof room>;
export type Receipt = v.InferOutput<typeof receipt>;

export const id = v.pipe(
  v.string(),
  v.nonEmpty(),
  v.maxLength(200),
  v.check((text) => text.isWellFormed()),
);

/** Normalises text to one line, without control characters or bidirectional overrides. */
export function oneLine(text: string): string {
  return text.toWellFormed().normalize().replace(/\s+/g, " ").replace(
    /[\p{Cc}\p{Bidi_Control}]/gu,
    "",
  ).trim();
}

/** Normalises a name for comparison, ignoring case, spaces and invisible characters. */
export function fold(name: string): string {
  const visible = name.normalize("NFKC").replace(/[\s\p{Default_Ignorable_Code_Point}]/gu, "");
  return visible.toLowerCase().toUpperCase().toLowerCase().normalize("NFKC");
}

export function atMost(length: number): v.GenericSchema<string> {
  // Count code points only when needed. Each takes one or two UTF-16 units of `text.length`.
  const fits = (text: string): boolean =>
    text.length <= length || (text.length <= length * 2 && [...text].length <= length);
  return v.pipe(v.string(), v.check(fits, tooLong(length)));
}

export function name(length: number): v.GenericSchema<string> {
  return v.pipe(
    v.string(),
    // Limit the raw length first, as normalising is quadratic. Allow for what `oneLine` removes.
    v.check((text) => text.length <= length * 4 + 1000, tooLong(length)),
    v.transform(oneLine),
    v.check((text) => fold(text) !== "", "It cannot be empty."),
    atMost(length),
  );
}

function tooLong(length: number): string {
  return `It can have at most ${length} characters.`;
}
