import type { LiveConnection } from "../connections/live-connection.ts";
import type { Engine } from "../engines/engine.ts";
import { toJson } from "../protocols/json.ts";
import { fromMarkedJson } from "../protocols/marked-json.ts";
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
  const { connection: { user }, destination: { route } } = call;
  const sender = senderOf(call.connection);
  const work = (publishes: PublishNames): unknown => {
    parts.answerShares.check(sender);
    call.publishes = publishes;
    return handle(call);
  };
  const answer = await runOnce(parts, [user?.id ?? null, route, key], work, (result) => {
    // The chunks of a stream are not kept, so a repeat has to run it again.
    if (call.streaming) return undefined;
    const json = toJson(result);
    parts.answerShares.spend(sender, json);
    return { json };
  });
  if (!call.publishes) call.writes?.addUnsent();
  return answer;
}

/**
 * Gives the remembered result for `key`, or else runs `work` and remembers what that gives, in the
 * form that `answerOf` makes of it.
 */
export async function runOnce(
  { engine, handlerMs }: KeyedParts,
  key: readonly unknown[],
  work: (publishes: PublishNames) => unknown,
  answerOf: (result: unknown) => Answer | undefined = (result) => ({
    json: toJson(result),
  }),
): Promise<unknown> {
  const name = await digest(key);
  const claim = await engine.claim(name);
  if ("json" in claim) return fromMarkedJson(claim.json);

  const publishes = new PublishNames(name);
  let settled = false;
  const settle = (answer?: Answer): void => {
    if (!settled) claim.settle(answer, publishes.count);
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

/** Whom a connection's packets count for. */
export function senderOf({ user, arrival }: LiveConnection): string {
  return user ? `user ${user.id}` : `ip ${arrival.ip}`;
}

/** A key is a secret, and routes and ids can be long. The store gets neither. */
export async function digest(parts: readonly unknown[]): Promise<string> {
  const bytes = new TextEncoder().encode(JSON.stringify(parts));
  const hash = new Uint8Array(await crypto.subtle.digest("SHA-256", bytes), 0, 18);
  return btoa(String.fromCharCode(...hash));
}
