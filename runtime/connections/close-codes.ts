/** The WebSocket close codes that the runtime uses. Each tells a client what to do next. */
export const Close = {
  stopping: 1001,
  tooLarge: 1009,
  failed: 1011,
  reconnect: 1012,
  unauthenticated: 4401,
  removed: 4403,
  tooSlow: 4408,
  tooFast: 4429,
} as const;

/** Throws unless a server may send `code`. Platforms handle invalid codes inconsistently. */
export function checkCloseCode(code: number): void {
  const standard = (code >= 1000 && code <= 1003) || (code >= 1007 && code <= 1013);
  if (!Number.isInteger(code) || !(standard || (code >= 3000 && code <= 4999))) {
    throw new RangeError(`${code} is not a close code. Use 1000, or one from 3000 to 4999.`);
  }
}
