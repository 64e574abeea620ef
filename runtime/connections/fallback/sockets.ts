import type { Cancel } from "../../base/clock.ts";
import type { Post, PostOutcome } from "../../engines/operations.ts";
import type { LiveConnection } from "../live-connection.ts";
import type { Admission } from "../socket.ts";
import { FallbackSocket, type SocketParts } from "./socket.ts";

interface Parts extends SocketParts {
  /** Given on a host that sleeps. It is told when there are some, and when there are none any more. */
  readonly sleep: { streaming(any: boolean): void } | undefined;
}

/** A Durable Object learns that a client has hung up only by writing to it. */
const NUDGE_MS = 1000;

/** A connection's secret, and what is kept of it. */
export interface Secret {
  readonly text: string;
  readonly proof: string;
}

/** This node's connections over HTTP. */
export class FallbackSockets {
  readonly #parts: Parts;
  readonly #byId = new Map<string, { readonly socket: FallbackSocket; readonly proof: string }>();
  #stopNudging: Cancel | undefined;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Gives the body of the response. */
  open(admission: Admission, node: string, secret: Secret): ReadableStream<Uint8Array> {
    const socket = new FallbackSocket(this.#parts, () => {
      this.#byId.delete(id);
      if (this.#byId.size === 0) this.#streaming(false);
    });
    const { id } = socket.open(admission) as LiveConnection;
    socket.stream.tell("open", [`${id}@${node}`, secret.text]);
    if (this.#byId.set(id, { socket, proof: secret.proof }).size === 1) this.#streaming(true);
    return socket.stream.body;
  }

  has(id: string): boolean {
    return this.#byId.has(id);
  }

  async take(post: Post): Promise<PostOutcome | undefined> {
    const known = this.#byId.get(post.connection);
    // These are digests, so the time that comparing them takes tells nothing of the secret.
    return known && (known.proof === post.proof ? await known.socket.take(post) : "wrong_secret");
  }

  #streaming(any: boolean): void {
    const { sleep, clock } = this.#parts;
    if (!sleep) return;
    sleep.streaming(any);
    if (!any) return this.#stopNudging?.();
    this.#stopNudging = clock.every(NUDGE_MS, () => {
      for (const { socket } of this.#byId.values()) socket.stream.nudge();
    });
  }
}
