/** A type becomes `unknown` once it is nested in itself `repeats` times, or `depth` levels deep. */
export interface TypeLimit {
  readonly repeats: number;
  readonly depth: number;
}

/**
 * Returns the source of the probe, a module whose `.d.ts` has the routes' types written in full.
 * TypeScript emits a named type by its name, so the probe makes each anonymous, to need no import.
 */
export function probeOf(manifest: string, { repeats, depth }: TypeLimit): string {
  return `
import type { DirectEvents } from "topicwire";
import type { Routes } from ${JSON.stringify(manifest)};

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
type Repeats<T, Above> = Above extends [infer First, ...infer Rest]
  ? Same<T, First> extends true ? [0, ...Repeats<T, Rest>] : Repeats<T, Rest>
  : [];

type Plain<T, Above extends unknown[] = []> = unknown extends T ? T
  : T extends string ? keyof T extends keyof string ? \`\${T}\` : string
  : T extends number ? keyof T extends keyof number ? \`\${T}\` extends \`\${infer N extends number}\` ? N : number : number
  : T extends boolean | bigint | null | undefined | void ? T
  : T extends symbol ? symbol
  : T extends Date ? Date
  : T extends Uint8Array ? T extends { toJSON(): infer J } ? Uint8Array & { toJSON(): Plain<J> } : Uint8Array
  : T extends ReadonlyMap<unknown, unknown> | ReadonlySet<unknown> | Blob | ArrayBuffer | RegExp ? ReadonlySet<unknown>
  : T extends (...args: never[]) => unknown ? () => unknown
  : Repeats<T, Above> extends [${"0, ".repeat(repeats)}...0[]] ? unknown
  : Above["length"] extends ${depth} ? unknown
  : T extends { toJSON(): infer J } ? Json<Plain<J, [...Above, T]>>
  : T extends AsyncIterable<infer Chunk, infer Last> ? AsyncIterable<Plain<Chunk>, Plain<Last>>
  : T extends readonly unknown[] ? { [Key in keyof T]: Plain<T[Key], [...Above, T]> }
  : { [Key in keyof T as Key extends symbol ? never : Key]: Plain<T[Key], [...Above, T]> };
type Json<Value> = Value extends unknown ? { toJSON(): Value } : never;

type Carried<Types> = Types extends unknown
  ? { [Key in Exclude<keyof Types, "topic" | "direct">]: Plain<Key extends "result" ? Awaited<Types[Key]> : Types[Key]> }
  : never;

declare function spell<All, Direct>(): {
  [File in keyof All as All[File] extends { kind: string } ? File : never]:
    All[File] extends { kind: infer Kind; "~types"?: infer Types }
      ? { kind: Kind; "~types"?: Carried<NonNullable<Types>> }
      : never;
} & { "~direct": Plain<Direct> };

export const routes = spell<Routes, DirectEvents>();
`;
}
