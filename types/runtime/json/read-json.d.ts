/**
 * `JSON.parse` for text from a client, such as a request's body. Before it parses, it throws
 * `limit_exceeded` for text that nests more than `messageDepth` levels, not counting `outerLevels`
 * around the messages, or whose keys would take more than `parseBytes`. It throws `invalid_message`
 * for an integer that would be rounded.
 */
export declare function readJson(text: string, { messageDepth, parseBytes }: {
    readonly messageDepth: number;
    readonly parseBytes: number;
}, outerLevels?: number): unknown;
