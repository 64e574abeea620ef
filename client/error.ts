/** Why a call, subscription or connection failed. */
export class ClientError extends Error {
  override name = "ClientError";
  /** The server's error code, or `outcome_unknown`, `user_changed`, `timeout` or `closed`. */
  declare readonly code: string;
  /** The problems that schema validation found. */
  declare readonly issues?: readonly { path: string; message: string }[];

  constructor(code: string, message: string, issues?: ClientError["issues"]) {
    super(message);
    Object.assign(this, { code, issues });
  }
}

export function isTransient({ code }: ClientError): boolean {
  return code === "unavailable" || code === "rate_limited";
}

/** Whether the server failed to decide, rather than refused, as when a guard's database is down. */
export function isUndecided(error: ClientError): boolean {
  return isTransient(error) || /^(internal|timeout)$/.test(error.code) ||
    error.message.includes("queuedBytes");
}
