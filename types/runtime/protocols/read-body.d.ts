/** A request's body, or nothing if it has more than `bytes`, of which no more are kept. */
export declare function readBody(request: Request, bytes: number): Promise<Uint8Array | undefined>;
