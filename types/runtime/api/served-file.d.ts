/** A file to serve over HTTP, of which any range of bytes can be read. */
export interface ServedFile {
    readonly size: number;
    /** Changes whenever the contents do. It becomes the ETag, so it has no quotes or spaces. */
    readonly version: string;
    /** Returns the bytes from `start` up to `end`. A stream should read them only on demand. */
    read(start: number, end: number): BodyInit;
}
