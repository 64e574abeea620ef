/** One thing that is wrong with a message. */
export interface Issue {
  /** Where in the message, such as `items.0.name`. Empty for the message as a whole. */
  readonly path: string;
  readonly message: string;
}

// A command and the application that it loads can hold separate copies of this module.
const ROUTE_ERROR = Symbol.for("topicwire.RouteError");

/** An error meant for the client. Any other error is logged, and reaches it as `internal`. */
export class RouteError extends Error {
  override readonly name = "RouteError";
  /** One of the protocol's codes, or the application's own. */
  readonly code: string;
  readonly issues: readonly Issue[] | undefined;

  constructor(code: string, message: string = code, options?: { issues?: readonly Issue[] }) {
    super(message);
    this.code = code;
    this.issues = options?.issues;
    Object.defineProperty(this, ROUTE_ERROR, { value: true });
  }

  static override [Symbol.hasInstance](value: unknown): boolean {
    if (this !== RouteError) return Function.prototype[Symbol.hasInstance].call(this, value);
    return typeof value === "object" && value !== null && ROUTE_ERROR in value;
  }
}

/** A mistake in the application's files or settings. Its message says all that there is to say. */
export class SetupError extends Error {
  override readonly name = "SetupError";

  /** A command and the application that it loads can hold separate copies of this class. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return value instanceof Error && value.name === "SetupError";
  }
}

/** The refusal for one of the `limits`. */
export function limitExceeded(limit: string, value: number): RouteError {
  return new RouteError("limit_exceeded", `The limit ${limit} (${value}) was exceeded.`);
}

/** The first line of whatever was thrown. */
export function messageOf(error: unknown): string {
  const message = (error as { message?: unknown } | null)?.message;
  return (typeof message === "string" ? message : String(error)).split("\n")[0]!;
}

/** Whether an error has refused nobody for good, so that trying again may work. */
export function isTransient(error: unknown): boolean {
  return !(error instanceof RouteError) ||
    ["internal", "unavailable", "timeout", "rate_limited"].includes(error.code);
}
