import type { StandardSchemaV1 } from "@standard-schema/spec";
import { type Awaitable, isThenable, later } from "../base/awaitable.ts";
import type { Issue } from "../base/errors.ts";
import { issuesOf, runSchema } from "./validate.ts";

/** A value that the server produced fails its schema. Not a `RouteError`, so that it is logged. */
export class InvalidOutputError extends Error {
  override readonly name = "InvalidOutputError";
  readonly #issues: readonly Issue[] | undefined;

  constructor(message: string, issues?: readonly Issue[]) {
    super(message);
    this.#issues = issues;
  }

  /** A getter, so that loggers do not print the issues: their messages may quote the value. */
  get issues(): readonly Issue[] | undefined {
    return this.#issues;
  }
}

/** Validates an event, state value or reply, and returns the output. `what` names it in errors. */
export function validateOutput(
  schema: StandardSchemaV1,
  value: unknown,
  what: () => string,
): Awaitable<unknown> {
  const result = runSchema(schema, value);
  return isThenable(result) ? later(result, outputOf, what) : outputOf(result, what);
}

function outputOf(result: StandardSchemaV1.Result<unknown>, what: () => string): unknown {
  if (!result.issues) return result.value;
  const issues = issuesOf(result);
  const place = issues[0]?.path ? ` at ${issues[0].path}` : "";
  throw new InvalidOutputError(
    `${what()} does not fit its schema${place}${ruleOf(Object(result.issues[0]))}.`,
    issues,
  );
}

/** Describes the failed rule, using the Valibot, Zod and ArkType fields that omit the value. */
function ruleOf({ type, code, expected }: Record<string, unknown>): string {
  const rule = [type ?? code, typeof expected === "string" && `expected ${expected.slice(0, 200)}`]
    .filter((part) => typeof part === "string").join(", ");
  return rule && ` (${rule})`;
}
