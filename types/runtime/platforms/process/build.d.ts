/**
 * What `topicwire build` does, for scripts of your own.
 *
 * @module
 */
export interface BuildOptions {
    /** Also writes an entry file for this platform, which runs without the source folder. */
    target?: "cloudflare" | "bun" | "deno";
}
/** Writes `topics.gen.ts`, and what the target needs, into `dir`. Returns the files' names. */
export declare function build(dir: string | URL, { target }?: BuildOptions): Promise<string[]>;
