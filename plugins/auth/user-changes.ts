import * as v from "valibot";
import type { User } from "../../portable.ts";

/** The user that a provider returned, kept to tell its later changes from the application's. */
export interface UserSnapshot {
  readonly roles: readonly string[];
  readonly fields: Readonly<Record<string, string>>;
}

export const snapshotShape: v.GenericSchema<unknown, UserSnapshot> = v.strictObject({
  roles: v.array(v.string()),
  fields: v.record(v.string(), v.string()),
});

export function snapshotOf(user: User): UserSnapshot {
  const fields = Object.entries(user ?? {}).map(([name, value]) => [name, textOf(value)]);
  return {
    roles: Array.isArray(user?.roles) ? user.roles.map(String) : [],
    fields: Object.fromEntries(fields),
  };
}

/**
 * A three-way merge: applies to `current` what the provider changed between `before` and `now`. The
 * application's own changes survive, so a role that it removed does not come back just because a
 * session has a new timestamp. Returns `current` itself if the provider changed nothing.
 */
export function withChanges(current: User, before: UserSnapshot, now: User): User {
  const { fields } = snapshotOf(now);
  const changed = Object.keys({ ...before.fields, ...fields })
    .filter((name) => fields[name] !== before.fields[name]);
  if (changed.length === 0) return current;
  const kept = Object.entries(current).filter(([name]) => !changed.includes(name));
  const taken = Object.entries(now).filter(([name]) => changed.includes(name));
  const had = (role: string): boolean => before.roles.includes(role);
  const roles = new Set([
    ...now.roles.filter((role) => !had(role) || current.roles.includes(role)),
    ...current.roles.filter((role) => !had(role)),
  ]);
  const user = { ...Object.fromEntries([...kept, ...taken]), roles: [...roles] };
  return Object.setPrototypeOf(user, Object.getPrototypeOf(now));
}

/** Serialises a value for comparison. Tolerates the bigints and cycles of database rows. */
function textOf(value: unknown): string {
  const seen = new Set<unknown>();
  return JSON.stringify(value, (_, item) => {
    if (typeof item !== "object") return String(item);
    if (seen.has(item)) return null;
    seen.add(item);
    return item instanceof Set || item instanceof Map ? [...item] : item;
  });
}
