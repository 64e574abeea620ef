/** Why a call, subscription or connection failed. */
export class ClientError extends Error {
  override name = "ClientError";
  /** The server's code, or the client's own: `outcome_unknown`, `user_changed`, `timeout`, `closed`. */
  declare readonly code: string;
  /** What a schema found wrong. */
  declare readonly issues?: readonly { path: string; message: string }[];

  constructor(code: string, message: string, issues?: ClientError["issues"]) {
    super(message);
    Object.assign(this, { code, issues });
  }
}

/** Whether the same packet may well succeed a moment later. */
export function isTransient({ code }: ClientError): boolean {
  return code === "unavailable" || code === "rate_limited";
}

/** Whether the server could not decide, as against having refused. A guard's database may be back soon. */
export function isUndecided(error: ClientError): boolean {
  return isTransient(error) || /^(internal|timeout)$/.test(error.code) ||
    error.message.includes("queuedBytes");
}
