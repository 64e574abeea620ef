import * as v from "valibot";
import type { AppEvents } from "../api/events.ts";
import type { EndpointOptions, Frame, OptionalFrame, Protocol } from "../api/protocol.ts";
import type { Emitter } from "../base/emitter.ts";
import { SetupError } from "../base/errors.ts";
import { isPlainData } from "../json/json-fit.ts";
import { plainJson } from "../json/json.ts";
import { hasMarks, toMarkedJson, withoutMarks } from "../json/marked-json.ts";
import { native } from "../protocols/native.ts";
import { nameOf, segmentsOf } from "../text/path-segments.ts";
import { refuseUndefined } from "../validation/options.ts";
import { aFunction, checkShape, knownKeys } from "../validation/shape.ts";

export interface Endpoint {
  readonly protocol: Protocol;
  /** Whether this endpoint's connections may use `route`, which must be in canonical form. */
  reaches(route: string): boolean;
  /** Whether another endpoint owns this route or topic. */
  isOwnedElsewhere(name: string): boolean;
}

const NO_PROTOCOL = "must be a protocol, such as wamp() gives";
const endpointShape = knownKeys({
  protocol: v.object({ decode: aFunction, encode: aFunction }, NO_PROTOCOL),
  within: v.optional(
    v.union([v.string(), v.array(v.string())], "must be a route, or a list of them"),
  ),
  owns: v.optional(v.string("must be a route")),
});

/** Maps each URL path to an endpoint: a protocol, and the routes that its clients may reach. */
export class Endpoints {
  readonly #events: Emitter<AppEvents>;
  readonly #byPath = new Map<string, Endpoint>();
  readonly #default: Endpoint;
  #owned: readonly { readonly root: string; readonly by: Endpoint }[] = [];

  constructor(events: Emitter<AppEvents>) {
    this.#events = events;
    this.#default = this.#make(native(), "/");
  }

  /** A path that is not listed gets the endpoint of `/`. */
  readonly at = (path: string): Endpoint =>
    this.#byPath.get(canonical(path)) ?? this.#byPath.get("/") ?? this.#default;

  /** Adds the endpoints, or none if any is invalid. Returns a function that removes them. */
  add(options: EndpointOptions): () => void {
    const added = new Map<string, Endpoint>();
    const owned = Object.entries(options).flatMap(([given, each]) => {
      const [path, full] = [
        canonical(given),
        "protocol" in Object(each) ? each : { protocol: each },
      ];
      const { within = "/", owns } = checkShape(endpointShape, full, `The endpoint ${given}`);
      refuseUndefined(`The endpoint ${given}`, full, ["within", "owns"]);
      if (this.#byPath.has(path) || added.has(path)) {
        throw new SetupError(`Two endpoints have the path ${path}.`);
      }
      const by = this.#make((full as { protocol: Protocol }).protocol, within);
      added.set(path, by);
      return owns === undefined ? [] : [{ root: rootOf(owns), by }];
    });
    for (const [path, endpoint] of added) this.#byPath.set(path, endpoint);
    this.#owned = [...this.#owned, ...owned];
    return () => {
      for (const path of added.keys()) this.#byPath.delete(path);
      this.#owned = this.#owned.filter((each) => !owned.includes(each));
    };
  }

  #make(protocol: Protocol, within: string | readonly string[]): Endpoint {
    const roots = [within].flat().map(rootOf);
    const isOwnedElsewhere = (name: string): boolean =>
      this.#owned.length > 0 && this.#isKept(endpoint, name);
    const endpoint: Endpoint = {
      protocol: guarded(protocol, this.#events),
      isOwnedElsewhere,
      reaches: roots.includes("/")
        ? (route) => !isOwnedElsewhere(route)
        : (route) => roots.some((root) => isBelow(root, route)) && !isOwnedElsewhere(route),
    };
    return endpoint;
  }

  #isKept(from: Endpoint, name: string): boolean {
    return this.#owned.some(({ root, by }) => by !== from && isBelow(root, name));
  }
}

function canonical(path: string): string {
  return nameOf(segmentsOf(path));
}

function rootOf(path: string): string {
  return canonical(path).replace(/\/?$/, "/");
}

function isBelow(root: string, name: string): boolean {
  return name.startsWith(root) || (name.length === root.length - 1 && root.startsWith(name));
}

/** Wraps a protocol to report its exceptions, which would otherwise abort a delivery or flush. */
function guarded(protocol: Protocol, events: Emitter<AppEvents>): Protocol {
  if (protocol === native()) return protocol;
  return {
    subprotocols: protocol.subprotocols,
    recovers: protocol.recovers,
    returnsOnlyIfCut: protocol.returnsOnlyIfCut,
    membersOneByOne: protocol.membersOneByOne,
    reconnectsAfterGap: protocol.reconnectsAfterGap,
    closeCode: protocol.closeCode && reporting(protocol.closeCode.bind(protocol), events),
    afterSubscribe: protocol.afterSubscribe &&
      reporting(protocol.afterSubscribe.bind(protocol), events),
    signInTries: protocol.signInTries,
    closeAfter: protocol.closeAfter && reporting(protocol.closeAfter.bind(protocol), events),
    decode: (data, input) => protocol.decode(data, input),
    join: protocol.join && reporting(protocol.join.bind(protocol), events),
    encode: reporting((frame: Frame) => protocol.encode(unmarked(frame)), events),
    encodeOptional: protocol.encodeOptional &&
      reporting((frame: OptionalFrame) => protocol.encodeOptional!(unmarkedState(frame)), events),
  };
}

function unmarkedState(frame: OptionalFrame): OptionalFrame {
  if (frame.type !== "state") return frame;
  return {
    ...frame,
    set: frame.set.map(({ key, json, owner }) => ({ key, json: plainJson(json), owner })),
  };
}

function unmarked(frame: Frame): Frame {
  if (frame.type === "presence" && !isPlainData(frame)) {
    return JSON.parse(withoutMarks(toMarkedJson(frame)!));
  }
  return "json" in frame && hasMarks(frame.json)
    ? { ...frame, json: withoutMarks(frame.json) }
    : frame;
}

function reporting<Input, Output>(
  work: (input: Input) => Output,
  events: Emitter<AppEvents>,
): (input: Input) => Output | undefined {
  return (input) => {
    try {
      return work(input);
    } catch (error) {
      queueMicrotask(() => events.report(error, { source: "protocol" }));
    }
  };
}
