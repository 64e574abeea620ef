/**
 * What `topicwire build` does, for scripts of your own.
 *
 * @module
 */
export interface BuildOptions {
    /** Also writes an entry that needs no folder: a Worker's, or a server's for Bun or Deno. */
    target?: "cloudflare" | "bun" | "deno";
}
/** Writes `topics.gen.ts`, and what the target needs, into `dir`. Returns the files' names. */
export declare function build(dir: string | URL, { target }?: BuildOptions): Promise<string[]>;
