import * as v from "valibot";
import { SetupError } from "../base/errors.ts";

export const aFunction = v.function("must be a function");

export const middlewareList = v.union(
  [aFunction, v.array(aFunction)],
  "must be a middleware or an array of them",
);

export function wholeNumber(
  min: number,
  max: number = Number.MAX_SAFE_INTEGER,
): v.GenericSchema<number> {
  const range = max === Number.MAX_SAFE_INTEGER ? `of at least ${min}` : `from ${min} to ${max}`;
  return v.custom<number>(
    (n) => Number.isInteger(n) && (n as number) >= min && (n as number) <= max,
    (issue) => `must be a whole number ${range}, not ${issue.received}`,
  );
}

/** A strict object schema. Its error for an unknown key lists the valid keys. */
export function knownKeys<Entries extends v.ObjectEntries>(
  entries: Entries,
): v.GenericSchema<unknown, v.InferOutput<v.ObjectSchema<Entries, undefined>>> {
  const keys = Object.keys(entries).join(", ");
  const notAnObject = `must be an object with the keys ${keys}`;
  return v.pipe(
    v.custom((value) => !Array.isArray(value), notAnObject),
    v.strictObject(entries, ({ expected }) => {
      if (expected === "never") return `is not a known key. The keys are ${keys}`;
      return expected === "Object" ? notAnObject : "is missing";
    }),
  );
}

/** Validates developer-written config. Throws a one-line `SetupError` that starts with `where`. */
export function checkShape<Output>(
  schema: v.GenericSchema<unknown, Output>,
  value: unknown,
  where: string | ((path: readonly string[]) => string),
): Output {
  const result = v.safeParse(schema, value, { abortEarly: true });
  if (result.success) return result.output;
  const [issue] = result.issues;
  const path = issue.path?.map(({ key }) => String(key)) ?? [];
  const subject = path.join(".").replace(/\p{Cc}/gu, " ") || "it";
  const place = typeof where === "string" ? where : where(path);
  throw new SetupError(`${place}: ${subject} ${issue.message.replace(/\p{Cc}/gu, " ")}.`);
}
