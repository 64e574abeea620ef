import * as v from "valibot";
import type { User } from "../../portable.ts";

/** What a provider said of a user, kept to tell its later changes from the application's. */
export interface UserSnapshot {
  readonly roles: readonly string[];
  /** The text of each field. */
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
 * Applies to `current` what the provider has changed between `before` and `now`. The application may
 * have changed the user meanwhile, and a role that it took away must not come back with a session's
 * new timestamp. Gives `current` itself if the provider has changed nothing.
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

/** Text that changes when the value does. A user may be a database's row, with bigints and cycles. */
function textOf(value: unknown): string {
  const seen = new Set<unknown>();
  return JSON.stringify(value, (_, item) => {
    if (typeof item !== "object") return String(item);
    if (seen.has(item)) return null;
    seen.add(item);
    return item instanceof Set || item instanceof Map ? [...item] : item;
  });
}
