/** One validation failure in a message. */
export interface Issue {
  /** Where in the message, such as `items.0.name`. Empty for the message as a whole. */
  readonly path: string;
  readonly message: string;
}

// The CLI and the application may each load a copy of this module, so `instanceof` uses a brand.
const ROUTE_ERROR = Symbol.for("topicwire.RouteError");

/** An error to send to the client. Any other error is logged, and sent as `internal`. */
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

/** A mistake in the application's files or settings. The message alone explains it in full. */
export class SetupError extends Error {
  override readonly name = "SetupError";

  /** Matches by name, because the CLI and the application may each load a copy of this class. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return value instanceof Error && value.name === "SetupError";
  }
}

export function limitExceeded(limit: string, value: number): RouteError {
  return new RouteError("limit_exceeded", `The limit ${limit} (${value}) was exceeded.`);
}

/** The first line of whatever was thrown. */
export function messageOf(error: unknown): string {
  const message = (error as { message?: unknown } | null)?.message;
  return (typeof message === "string" ? message : String(error)).split("\n")[0]!;
}

/** Whether a retry may succeed, because the error is not a definite refusal. */
export function isTransient(error: unknown): boolean {
  return !(error instanceof RouteError) ||
    ["internal", "unavailable", "timeout", "rate_limited"].includes(error.code);
}
