import type { Core } from "../app/core.ts";
import type { Call } from "./call.ts";

type Answer = { readonly json: string | undefined };

/** Names the recorded publishes of one run of a keyed packet's handler. */
export class PublishNames {
  readonly #key: string;
  readonly #ordinals = new Map<string, number>();
  count = 0;

  constructor(key: string) {
    this.#key = key;
  }

  /** A second run gives its publishes the same names, if it makes them in the same order. */
  next(topic: string): string {
    const ordinal = this.#ordinals.get(topic) ?? 0;
    this.#ordinals.set(topic, ordinal + 1);
    this.count++;
    return `${this.#key}:${ordinal}:${topic}`;
  }
}

/** Runs the handler of a keyed packet, unless a packet with the same key has been answered. */
export function runKeyed(
  call: Call,
  key: string,
  handle: (call: Call) => unknown,
): Promise<unknown> {
  const { connection: { core, user, arrival }, destination: { route } } = call;
  const sender = user ? `user ${user.id}` : `ip ${arrival.ip}`;
  const work = (publishes: PublishNames): unknown => {
    core.answerShares.check(sender);
    call.publishes = publishes;
    return handle(call);
  };
  return runOnce(core, [user?.id ?? null, route, key], work, (result) => {
    // The chunks of a stream are not kept, so a repeat has to run it again.
    if (call.streaming) return undefined;
    const json = JSON.stringify(result);
    core.answerShares.spend(sender, json);
    return { json };
  });
}

/**
 * Gives the remembered result for `key`, or else runs `work` and remembers what that gives, in the
 * form that `answerOf` makes of it.
 */
export async function runOnce(
  core: Core,
  key: readonly unknown[],
  work: (publishes: PublishNames) => unknown,
  answerOf: (result: unknown) => Answer | undefined = (result) => ({
    json: JSON.stringify(result),
  }),
): Promise<unknown> {
  const name = await digest(key);
  const claim = await core.engine.claim(name);
  if ("json" in claim) return claim.json === undefined ? undefined : JSON.parse(claim.json);

  const publishes = new PublishNames(name);
  let settled = false;
  const settle = (answer?: Answer): void => {
    if (!settled) claim.settle(answer, publishes.count);
    settled = true;
  };
  // The claim outlasts a connection, because the repeat comes on a new one. It does not outlast
  // work that hangs.
  const deadline = setTimeout(settle, core.settings.limits.handlerMs);
  try {
    const result = await work(publishes);
    settle(answerOf(result));
    return result;
  } finally {
    clearTimeout(deadline);
    settle();
  }
}

/** A key is a secret, and routes and ids can be long. The store gets neither. */
async function digest(parts: readonly unknown[]): Promise<string> {
  const bytes = new TextEncoder().encode(JSON.stringify(parts));
  const hash = new Uint8Array(await crypto.subtle.digest("SHA-256", bytes), 0, 18);
  return btoa(String.fromCharCode(...hash));
}
