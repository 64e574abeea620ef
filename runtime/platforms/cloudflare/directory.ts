import { RouteError } from "../../base/errors.ts";
import type { Namespace } from "./workerd.ts";

/** Which of a shard's objects one is. Without the setting `objects`, there is only the single one. */
export interface Place {
  readonly shard: string;
  readonly role: "single" | "gateway" | "home";
  readonly index: number;
}

/** What the sender of a request tells the object that gets it. */
export interface Envelope {
  readonly to: Place;
  /** A `file` is a client's request too. Its sender wants to hear of the application's HTTP routes. */
  readonly kind: "client" | "file" | "message";
}

const HEADER = "x-topicwire";
const MAX_SHARD_LENGTH = 256;
const RESERVED = /^topicwire:(gateway|home):\d+:/;

/** Finds the objects of a namespace, and lets each tell a sender in this Worker from a client. */
export class Directory {
  readonly #namespace: Namespace;
  /** An id is signed with the namespace's key, so nobody without the binding can make this one. */
  readonly #proof: string;

  constructor(namespace: Namespace) {
    this.#namespace = namespace;
    this.#proof = `${namespace.idFromName("topicwire:home:00:proof")} `;
  }

  /** A stub that has thrown stays broken, so each request gets a new one. */
  send(envelope: Envelope, given: Request): Promise<Response> {
    const request = new Request(given);
    request.headers.set(HEADER, this.#proof + encodeURIComponent(JSON.stringify(envelope)));
    return this.#namespace.get(this.#namespace.idFromName(nameOf(envelope.to))).fetch(request);
  }

  isAt(id: { equals(other: object): boolean }, place: Place): boolean {
    return id.equals(this.#namespace.idFromName(nameOf(place)));
  }

  /** Takes the envelope off. A Worker of the user's own sends none. */
  open(given: Request): [Envelope | undefined, Request] {
    const header = given.headers.get(HEADER);
    if (!header?.startsWith(this.#proof)) return [undefined, given];
    const request = new Request(given);
    request.headers.delete(HEADER);
    return [JSON.parse(decodeURIComponent(header.slice(this.#proof.length))), request];
  }
}

/** Clients can choose a shard's name, and must not reach a gateway or a home by it. */
export function checkShard(name: string): string {
  if (name.length <= MAX_SHARD_LENGTH && !RESERVED.test(name)) return name;
  throw new RouteError("not_found", "There is no such shard.");
}

function nameOf({ shard, role, index }: Place): string {
  return role === "single" ? shard : `topicwire:${role}:${index}:${shard}`;
}
