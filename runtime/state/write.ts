import type { Json } from "../api/protocol.ts";
import { after, type Awaitable } from "../base/awaitable.ts";
import { RouteError } from "../base/errors.ts";
import type { Entry, Value } from "./state-map.ts";

/** One write to a topic's state. `once` is an idempotency key: a repeat of it does nothing. */
export type StateWrite =
  & { readonly key: string; readonly once?: string }
  & (
    | { readonly kind: "set"; readonly value: Value }
    | { readonly kind: "update"; change(old: Json): Awaitable<Json> }
    /** With `only`, the key is deleted only if it still holds that exact entry. */
    | { readonly kind: "delete"; readonly only?: Entry }
  );

export const DELETED: Value = { json: undefined };

/** Returns the key's value after the write, or undefined if the write changes nothing. */
export function outcomeOf(
  write: StateWrite,
  held: Value | undefined,
  now: number,
): Awaitable<Value | undefined> {
  const deletion = held?.json === undefined ? undefined : DELETED;
  if (write.kind === "delete") return write.only && write.only !== held ? undefined : deletion;
  const old = deletion && !(held!.until! <= now) ? held : undefined;
  if (write.kind === "update") {
    return after(
      write.change(old?.json),
      (json) => json === undefined ? deletion : { json, owner: old?.owner, until: old?.until },
    );
  }
  if (write.value.owner && old && !old.owner) throw replacesDurable(write.key);
  return write.value;
}

export function replacesDurable(key: string): RouteError {
  return new RouteError(
    "conflict",
    `${JSON.stringify(key)} has no owner, so an entry with one cannot replace it. Delete it first.`,
  );
}

export function isSameValue(a: Value, b: Value | undefined): boolean {
  return a.json === b?.json && a.owner === b?.owner && a.until === b?.until;
}
