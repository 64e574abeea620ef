import { RouteError } from "../../base/errors.ts";
import type { Outcome } from "../../engines/operations.ts";

/** Throws what the node that has a connection has answered, or `absent` if no node has it. */
export function checkOutcome(answers: readonly (Outcome | undefined)[], absent: () => Error): void {
  const outcome = answers.find((answer) => answer);
  if (!outcome) throw absent();
  if (outcome.error) throw new RouteError(outcome.error.code, outcome.error.message);
}
