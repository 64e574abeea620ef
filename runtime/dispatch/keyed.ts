import { limitExceeded, RouteError } from "../base/errors.ts";
import { textBytes } from "../collections/footprint.ts";
import type { LiveConnection } from "../connections/live-connection.ts";
import type { Claim, Engine } from "../engines/engine.ts";
import { toJson } from "../json/json.ts";
import { fromMarkedJson } from "../json/marked-json.ts";
import type { Budget } from "../limits/budget.ts";
import { KEY_MS } from "../stores/storage.ts";
import { digest } from "../text/digest.ts";
import type { Call } from "./call.ts";
import { DeduplicationIds } from "./deduplication-ids.ts";

/** The approximate bytes that a store uses for one key, excluding its value. */
const KEY_OVERHEAD = 256;
/** Shorter answers are not charged to the sender's quota. The packet rate limit bounds them. */
const SMALL_ANSWER = 256;
/** A stored answer is JSON, prefixed with `#<request digest>\n` if there was a request. */
const STORED_ANSWER = /^(?:#(.*)\n)?/;

export interface KeyedParts {
  readonly engine: Pick<Engine, "locks">;
  /** Counts the store space used by this node's idempotency keys, against the `keyBytes` limit. */
  readonly budget: Budget;
  readonly handlerMs: number;
}

/** Runs a packet's handler, unless a packet with the same idempotency key has been answered. */
export async function runKeyed(
  parts: KeyedParts,
  call: Call,
  key: string,
  handle: (call: Call) => unknown,
): Promise<unknown> {
  const name = [keyOwnerOf(call), call.destination.route, key];
  const work = (publishes: DeduplicationIds): unknown => {
    call.publishes = publishes;
    return handle(call);
  };
  const answer = await runOnce(parts, name, work, {
    sender: senderOf(call.connection),
    request: await digest([call.request]),
    // A stream's chunks are not stored, so a retry has to run the handler again.
    shouldStore: () => !call.streaming,
  });
  if (!call.publishes) call.writes?.addUnsent();
  return answer;
}

interface OnceOptions {
  readonly sender?: string;
  /** A digest of the request. A retry with the same key but another digest is refused. */
  readonly request?: string;
  shouldStore?(): boolean;
}

/** Returns the stored result for `key`, or else runs `work` and stores its result. */
export async function runOnce(
  parts: KeyedParts,
  key: readonly unknown[],
  work: (publishes: DeduplicationIds) => unknown,
  { sender, request, shouldStore = () => true }: OnceOptions = {},
): Promise<unknown> {
  const name = await digest(key);
  const claim = await claimOrAnswer(parts, name, sender);
  if ("answer" in claim) {
    const [head, first = request] = STORED_ANSWER.exec(claim.answer)!;
    if (first !== request) throw keyReused();
    return fromMarkedJson(claim.answer.slice(head.length) || undefined);
  }

  const publishes = new DeduplicationIds(name);
  let settled = false;
  const settle = (json?: string): void => {
    if (settled) return;
    settled = true;
    const keys = publishes.count + (json === undefined ? 0 : 1);
    parts.budget.spendFor(KEY_MS, undefined, keys * KEY_OVERHEAD);
    if (json) {
      parts.budget.spendFor(
        KEY_MS,
        json.length > SMALL_ANSWER ? sender : undefined,
        textBytes(json),
      );
    }
    claim.settle(json !== undefined && request ? `#${request}\n${json}` : json);
  };
  // Keep the claim if the connection closes, because the retry arrives on a new connection. Release
  // it after `handlerMs`, in case the work hangs.
  const deadline = setTimeout(() => settle(), parts.handlerMs);
  try {
    const result = await work(publishes);
    if (shouldStore()) settle(toJson(result) ?? "");
    return result;
  } finally {
    clearTimeout(deadline);
    settle();
  }
}

/** Waits while the key is claimed. Over budget, refuses new keys but returns stored answers. */
async function claimOrAnswer(
  { engine, budget }: KeyedParts,
  key: string,
  sender: string | undefined,
): Promise<Claim | { readonly answer: string }> {
  for (let attempt = 0;; attempt++) {
    const exceeded = budget.exceededBy(sender, 1);
    const outcome = await engine.locks.claim(key, { lookOnly: !!exceeded, attempt });
    if (typeof outcome === "object") return outcome;
    if (outcome === "busy") continue;
    if (exceeded === "total") throw limitExceeded("keyBytes", budget.total);
    const message = `One sender's share of the limit keyBytes (${budget.share}) was exceeded.`;
    throw new RouteError("limit_exceeded", message);
  }
}

/**
 * Returns the user id that scopes a packet's idempotency key, or null for a guest. A packet queued
 * behind a sign-in stays a guest's: its client may miss the sign-in's reply and retry as a guest.
 */
export function keyOwnerOf({ connection: { stableUserId }, packet }: Call): string | null {
  return packet.hasGuestKey ? null : stableUserId ?? null;
}

export function keyReused(): RouteError {
  return new RouteError("conflict", "This key was used with another message. Choose a new key.");
}

/** Returns the name under which a connection's usage counts against per-sender quotas. */
export function senderOf({ user, arrival }: LiveConnection): string {
  return user ? `user ${user.id}` : `ip ${arrival.ip}`;
}
