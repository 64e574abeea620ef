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
import { PublishNames } from "./publish-names.ts";

/** About what a store spends on one key, besides its value. */
const KEY_OVERHEAD = 256;
/** Shorter answers do not count for a sender's share. The rate of packets bounds them well enough. */
const SMALL_ANSWER = 256;
/** A stored answer is its JSON, after `#`, the digest of its request and a line break if it had one. */
const STORED_ANSWER = /^(?:#(.*)\n)?/;

export interface KeyedParts {
  readonly engine: Pick<Engine, "locks">;
  /** Counts what this node's keyed packets have left in the store, against `keyBytes`. */
  readonly budget: Budget;
  readonly handlerMs: number;
}

/** Runs the handler of a keyed packet, unless a packet with the same key has been answered. */
export async function runKeyed(
  parts: KeyedParts,
  call: Call,
  key: string,
  handle: (call: Call) => unknown,
): Promise<unknown> {
  const name = [keyOwnerOf(call), call.destination.route, key];
  const work = (publishes: PublishNames): unknown => {
    call.publishes = publishes;
    return handle(call);
  };
  const answer = await runOnce(parts, name, work, {
    sender: senderOf(call.connection),
    request: await digest([call.request]),
    // The chunks of a stream are not kept, so a repeat has to run it again.
    isKept: () => !call.streaming,
  });
  if (!call.publishes) call.writes?.addUnsent();
  return answer;
}

interface OnceOptions {
  readonly sender?: string;
  /** A digest of what was asked. A repeat that asks something else is refused. */
  readonly request?: string;
  /** Whether to remember the result. It is asked when the work has finished. */
  isKept?(): boolean;
}

/** Gives the remembered result for `key`, or else runs `work` and remembers what that gives. */
export async function runOnce(
  parts: KeyedParts,
  key: readonly unknown[],
  work: (publishes: PublishNames) => unknown,
  { sender, request, isKept = () => true }: OnceOptions = {},
): Promise<unknown> {
  const name = await digest(key);
  const claim = await claimOrAnswer(parts, name, sender);
  if ("answer" in claim) {
    const [head, first = request] = STORED_ANSWER.exec(claim.answer)!;
    if (first !== request) throw keyReused();
    return fromMarkedJson(claim.answer.slice(head.length) || undefined);
  }

  const publishes = new PublishNames(name);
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
  // The claim outlasts a connection, because the repeat comes on a new one. It does not outlast
  // work that hangs.
  const deadline = setTimeout(() => settle(), parts.handlerMs);
  try {
    const result = await work(publishes);
    if (isKept()) settle(toJson(result) ?? "");
    return result;
  } finally {
    clearTimeout(deadline);
    settle();
  }
}

/** Waits while another run holds the key. A full budget refuses new keys, but not known answers. */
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
 * Whose keys a packet's key is among. A packet that was sent behind a sign-in keeps a guest's key, since
 * its client may never hear of the sign-in, and would repeat the packet as a guest.
 */
export function keyOwnerOf({ connection: { lastingId }, packet }: Call): string | null {
  return packet.hasGuestKey ? null : lastingId ?? null;
}

export function keyReused(): RouteError {
  return new RouteError("conflict", "This key was used with another message. Choose a new key.");
}

/** Whom a connection's packets count for. */
export function senderOf({ user, arrival }: LiveConnection): string {
  return user ? `user ${user.id}` : `ip ${arrival.ip}`;
}
