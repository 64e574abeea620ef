import type { StandardSchemaV1 } from "@standard-schema/spec";
import { type Awaitable, isThenable, later } from "./awaitable.ts";
import { type Issue, RouteError } from "./errors.ts";

// A large message can be wrong in many places. Its error must not be larger still.
const MOST_ISSUES = 20;
const LONGEST_ISSUE = 300;

/** Gives the schema's output, or throws `invalid_message` naming `subject`. */
export function validate(
  schema: StandardSchemaV1,
  value: unknown,
  subject: string,
): Awaitable<unknown> {
  const result = schema["~standard"].validate(value);
  return isThenable(result) ? later(result, outputOf, subject) : outputOf(result, subject);
}

function outputOf(result: StandardSchemaV1.Result<unknown>, subject: string): unknown {
  if (!result.issues) return result.value;
  const issues = result.issues.slice(0, MOST_ISSUES).map(toIssue);
  const { path, message } = issues[0] ?? { path: "", message: "no reason was given" };
  const summary = `Invalid ${subject}${path && ` at ${path}`}: ${message}`;
  throw new RouteError("invalid_message", summary, { issues });
}

function toIssue({ path = [], message }: StandardSchemaV1.Issue): Issue {
  const keys = path.map((step) => String(typeof step === "object" ? step.key : step));
  return { path: keys.join(".").slice(0, LONGEST_ISSUE), message: message.slice(0, LONGEST_ISSUE) };
}
