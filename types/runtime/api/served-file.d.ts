/** Bytes that can be read in part. */
export interface ServedFile {
    readonly size: number;
    /** Changes whenever the bytes do. It becomes the ETag, so it holds no quote or space. */
    readonly version: string;
    /** The bytes from `start` up to `end`. A stream should read nothing until it is read itself. */
    read(start: number, end: number): BodyInit;
}
