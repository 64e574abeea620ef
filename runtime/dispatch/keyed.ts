import { RouteError } from "../base/errors.ts";
import type { LiveConnection } from "../connections/live-connection.ts";
import type { Engine } from "../engines/engine.ts";
import { toJson } from "../json/json.ts";
import { fromMarkedJson } from "../json/marked-json.ts";
import { digest } from "../text/digest.ts";
import type { AnswerShares } from "./answer-shares.ts";
import type { Call } from "./call.ts";
import { PublishNames } from "./publish-names.ts";

type Answer = { readonly json: string | undefined };

export interface KeyedParts {
  readonly engine: Pick<Engine, "claim">;
  readonly answerShares: AnswerShares;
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
  const sender = senderOf(call.connection);
  const work = (publishes: PublishNames): unknown => {
    parts.answerShares.check(sender);
    call.publishes = publishes;
    return handle(call);
  };
  const answer = await runOnce(parts, name, work, {
    request: await digest([call.request]),
    answerOf(result) {
      // The chunks of a stream are not kept, so a repeat has to run it again.
      if (call.streaming) return undefined;
      const json = toJson(result);
      parts.answerShares.spend(sender, json);
      return { json };
    },
  });
  if (!call.publishes) call.writes?.addUnsent();
  return answer;
}

interface OnceOptions {
  /** A digest of what was asked. A repeat that asks something else is refused. */
  readonly request?: string;
  /** Gives what to remember of a result, if anything. */
  answerOf?(result: unknown): Answer | undefined;
}

/** A stored answer is its JSON, after `#`, the digest of its request and a line break if it had one. */
const STORED_ANSWER = /^(?:#(.*)\n)?/;

/** Gives the remembered result for `key`, or else runs `work` and remembers what that gives. */
export async function runOnce(
  { engine, handlerMs }: KeyedParts,
  key: readonly unknown[],
  work: (publishes: PublishNames) => unknown,
  { request, answerOf = (result) => ({ json: toJson(result) }) }: OnceOptions = {},
): Promise<unknown> {
  const name = await digest(key);
  const claim = await engine.claim(name);
  if ("json" in claim) {
    const [head, first = request] = STORED_ANSWER.exec(claim.json ?? "")!;
    if (first !== request) throw keyReused();
    return fromMarkedJson(claim.json?.slice(head.length) || undefined);
  }

  const publishes = new PublishNames(name);
  let settled = false;
  const settle = (answer?: Answer): void => {
    const stored = answer && request ? { json: `#${request}\n${answer.json ?? ""}` } : answer;
    if (!settled) claim.settle(stored, publishes.count);
    settled = true;
  };
  // The claim outlasts a connection, because the repeat comes on a new one. It does not outlast
  // work that hangs.
  const deadline = setTimeout(settle, handlerMs);
  try {
    const result = await work(publishes);
    settle(answerOf(result));
    return result;
  } finally {
    clearTimeout(deadline);
    settle();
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
