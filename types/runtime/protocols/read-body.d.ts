/** Reads a request's body. Returns undefined, and stops buffering, once it exceeds `bytes`. */
export declare function readBody(request: Request, bytes: number): Promise<Uint8Array | undefined>;
