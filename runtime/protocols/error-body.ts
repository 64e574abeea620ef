import type { ErrorBody } from "../api/protocol.ts";
import { RouteError } from "../base/errors.ts";

/** The parts of an error that are safe to send to a client. */
export function errorBody(error: unknown): ErrorBody {
  if (!(error instanceof RouteError)) {
    return { code: "internal", message: "Something went wrong on the server." };
  }
  const issues = Array.isArray(error.issues)
    ? error.issues.map((issue) => ({ path: String(issue?.path), message: String(issue?.message) }))
    : undefined;
  return { code: String(error.code), message: String(error.message), issues };
}
