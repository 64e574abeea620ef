import { RouteError } from "../../base/errors.ts";
import type { Namespace } from "./workerd.ts";

/** The address of a Durable Object. Without the setting `objects`, a shard has only a `single`. */
export interface Place {
  readonly shard: string;
  readonly role: "single" | "gateway" | "home";
  readonly index: number;
}

/** Routing data that this Worker adds, in a header, to each request for a Durable Object. */
export interface Envelope {
  readonly to: Place;
  /** `file` is a client's request whose response should also list the application's HTTP routes. */
  readonly kind: "client" | "file" | "message";
}

const HEADER = "x-topicwire";
const MAX_SHARD_LENGTH = 256;
const RESERVED = /^topicwire:(gateway|home):\d+:/;

/** Sends requests to Durable Objects, with an `Envelope` header that a client cannot forge. */
export class Directory {
  readonly #namespace: Namespace;
  /** A secret that authenticates the header. Computing an object id requires the binding. */
  readonly #proof: string;

  constructor(namespace: Namespace) {
    this.#namespace = namespace;
    this.#proof = `${namespace.idFromName("topicwire:home:00:proof")} `;
  }

  /** Uses a new stub for each request, because a stub that has thrown stays broken. */
  send(envelope: Envelope, given: Request): Promise<Response> {
    const request = new Request(given);
    request.headers.set(HEADER, this.#proof + encodeURIComponent(JSON.stringify(envelope)));
    return this.#namespace.get(this.#namespace.idFromName(nameOf(envelope.to))).fetch(request);
  }

  isAt(id: { equals(other: object): boolean }, place: Place): boolean {
    return id.equals(this.#namespace.idFromName(nameOf(place)));
  }

  /** Splits the envelope from a request. A request from the user's own Worker has no envelope. */
  open(given: Request): [Envelope | undefined, Request] {
    const header = given.headers.get(HEADER);
    if (!header?.startsWith(this.#proof)) return [undefined, given];
    const request = new Request(given);
    request.headers.delete(HEADER);
    return [JSON.parse(decodeURIComponent(header.slice(this.#proof.length))), request];
  }
}

/** Rejects long and reserved names, so that a client cannot address a gateway or home directly. */
export function checkShard(name: string): string {
  if (name.length <= MAX_SHARD_LENGTH && !RESERVED.test(name)) return name;
  throw new RouteError("not_found", "There is no such shard.");
}

function nameOf({ shard, role, index }: Place): string {
  return role === "single" ? shard : `topicwire:${role}:${index}:${shard}`;
}
