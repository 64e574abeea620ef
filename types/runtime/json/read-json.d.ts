/**
 * `JSON.parse` for text from a client, such as a request's body. Throws `limit_exceeded`, before
 * parsing, if the text is too deep or its keys would take more than `parseBytes` of memory. Throws
 * `invalid_message` for an integer that would be rounded. `outerLevels` is the depth of any wrapper
 * around the messages, which does not count towards `messageDepth`.
 */
export declare function readJson(text: string, { messageDepth, parseBytes }: {
    readonly messageDepth: number;
    readonly parseBytes: number;
}, outerLevels?: number): unknown;
