import type { StandardSchemaV1 } from "@standard-schema/spec";
import * as v from "valibot";
import { type Awaitable, isThenable, later } from "../base/awaitable.ts";
import { type Issue, RouteError } from "../base/errors.ts";

// Cap the issues, so that the error for a large invalid message is not larger than the message.
const MAX_ISSUES = 20;
const MAX_ISSUE_LENGTH = 300;
/** In a message with more values than this, finding every issue can take a second. */
const MANY_VALUES = 1000;

/** Returns the schema's output, or throws an `invalid_message` error that names `subject`. */
export function validate(
  schema: StandardSchemaV1,
  value: unknown,
  subject: string,
): Awaitable<unknown> {
  const result = runSchema(schema, value);
  return isThenable(result) ? later(result, outputOf, subject) : outputOf(result, subject);
}

export function runSchema(
  schema: StandardSchemaV1,
  value: unknown,
): Awaitable<StandardSchemaV1.Result<unknown>> {
  const standard = schema["~standard"];
  return typeof value === "object" && standard.vendor === "valibot" && "~run" in schema &&
      countDown(value, MANY_VALUES) < 0
    ? runWithIssueLimit(schema as v.GenericSchema, value)
    : standard.validate(value);
}

export function issuesOf({ issues }: StandardSchemaV1.FailureResult): Issue[] {
  return issues.slice(0, MAX_ISSUES).map(toIssue);
}

/** Subtracts the number of nested values from `budget`, stopping early once it is negative. */
function countDown(value: unknown, budget: number): number {
  if (typeof value !== "object" || value === null || ArrayBuffer.isView(value)) return budget;
  if (Array.isArray(value)) {
    budget -= value.length;
    for (let i = 0; i < value.length && budget >= 0; i++) budget = countDown(value[i], budget);
    return budget;
  }
  for (const key in value) {
    if ((budget = countDown(Reflect.get(value, key), budget - 1)) < 0) break;
  }
  return budget;
}

/**
 * Runs a Valibot schema, stopping after enough issues. Valibot reads `abortEarly` after each issue,
 * so a getter can turn it on partway. Standard Schema has no equivalent for other libraries.
 */
function runWithIssueLimit(
  schema: v.GenericSchema,
  value: unknown,
): Awaitable<StandardSchemaV1.Result<unknown>> {
  let asked = 0;
  const config = v.getGlobalConfig();
  return schema["~run"]({ value }, {
    lang: config.lang,
    abortPipeEarly: config.abortPipeEarly,
    // Wrappers such as `v.message` copy the config, freezing `abortEarly`. So copying turns it on.
    get copied() {
      return asked = Infinity;
    },
    get abortEarly() {
      return config.abortEarly || ++asked > MAX_ISSUES * 10;
    },
  } as v.Config<v.BaseIssue<unknown>>) as StandardSchemaV1.Result<unknown>;
}

function outputOf(result: StandardSchemaV1.Result<unknown>, subject: string): unknown {
  if (!result.issues) return result.value;
  const issues = issuesOf(result);
  const { path, message } = issues[0] ?? { path: "", message: "no reason was given" };
  const summary = `Invalid ${subject}${path && ` at ${path}`}: ${message}`;
  throw new RouteError("invalid_message", summary, { issues });
}

function toIssue({ path = [], message }: StandardSchemaV1.Issue): Issue {
  const keys = path.map((step) => String(typeof step === "object" ? step.key : step));
  return {
    path: keys.join(".").slice(0, MAX_ISSUE_LENGTH),
    message: message.slice(0, MAX_ISSUE_LENGTH),
  };
}
