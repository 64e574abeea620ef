import type { StandardSchemaV1 } from "@standard-schema/spec";
import { type Awaitable, isThenable, later } from "../base/awaitable.ts";
import type { Issue } from "../base/errors.ts";
import { issuesOf, runSchema } from "./validate.ts";

/**
 * The application has given out something that its own schemas do not allow. It is no `RouteError`,
 * because the fault is the server's and belongs in its log.
 */
export class InvalidOutputError extends Error {
  override readonly name = "InvalidOutputError";
  readonly #issues: readonly Issue[] | undefined;

  constructor(message: string, issues?: readonly Issue[]) {
    super(message);
    this.#issues = issues;
  }

  /** The schema's own messages may quote the value, so they are in no field that a logger lists. */
  get issues(): readonly Issue[] | undefined {
    return this.#issues;
  }
}

/** Gives what the schema makes of an event, a value of state or a reply. `what` names that in the error. */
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

/** The rule that failed, from the fields in which Valibot, Zod and ArkType name it without the value. */
function ruleOf({ type, code, expected }: Record<string, unknown>): string {
  const rule = [type ?? code, typeof expected === "string" && `expected ${expected.slice(0, 200)}`]
    .filter((part) => typeof part === "string").join(", ");
  return rule && ` (${rule})`;
}
