/**
 * `JSON.parse` for text from a client, such as a request's body. Before parsing, it throws
 * `limit_exceeded` if the text nests more than `messageDepth` levels, not counting `outerLevels`
 * around the messages, or if its keys would take more than `parseBytes` of memory. It throws
 * `invalid_message` for an integer that would be rounded.
 */
export declare function readJson(text: string, { messageDepth, parseBytes }: {
    readonly messageDepth: number;
    readonly parseBytes: number;
}, outerLevels?: number): unknown;
