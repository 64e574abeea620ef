import type { Cancel } from "../../base/clock.ts";
import type { Post, PostOutcome } from "../../engines/operations.ts";
import type { LiveConnection } from "../live-connection.ts";
import type { Admission } from "../socket.ts";
import { FallbackSocket, type SocketParts } from "./socket.ts";

interface Parts extends SocketParts {
  /** Set on a host that sleeps. Notified when the first socket opens and when the last closes. */
  readonly sleep: { streaming(any: boolean): void } | undefined;
}

/** How often to write to each stream. Only a write tells a Durable Object that a client left. */
const PROBE_MS = 1000;

/** The secret that a client's POSTs must carry. The server keeps only `proof`, its digest. */
export interface Secret {
  readonly text: string;
  readonly proof: string;
}

export class FallbackSockets {
  readonly #parts: Parts;
  readonly #byId = new Map<string, { readonly socket: FallbackSocket; readonly proof: string }>();
  #stopProbing: Cancel | undefined;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Opens a connection, and returns its event stream to use as the response body. */
  open(admission: Admission, node: string, secret: Secret): ReadableStream<Uint8Array> {
    const socket = new FallbackSocket(this.#parts, () => {
      this.#byId.delete(id);
      if (this.#byId.size === 0) this.#streaming(false);
    });
    const { id } = socket.open(admission) as LiveConnection;
    socket.stream.sendControl("open", [`${id}@${node}`, secret.text]);
    if (this.#byId.set(id, { socket, proof: secret.proof }).size === 1) this.#streaming(true);
    return socket.stream.body;
  }

  has(id: string): boolean {
    return this.#byId.has(id);
  }

  async take(post: Post): Promise<PostOutcome | undefined> {
    const known = this.#byId.get(post.connection);
    // `===` is safe from timing attacks here, because it compares digests and not the secret.
    return known && (known.proof === post.proof ? await known.socket.take(post) : "wrong_secret");
  }

  #streaming(any: boolean): void {
    const { sleep, clock } = this.#parts;
    if (!sleep) return;
    sleep.streaming(any);
    if (!any) return this.#stopProbing?.();
    this.#stopProbing = clock.every(PROBE_MS, () => {
      for (const { socket } of this.#byId.values()) socket.stream.probe();
    });
  }
}
