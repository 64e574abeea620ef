import * as v from "valibot";
import type { EndpointOptions } from "../api/app-options.ts";
import type { AppEvents } from "../api/events.ts";
import type { Frame, OptionalFrame, Protocol } from "../api/protocol.ts";
import type { Emitter } from "../base/emitter.ts";
import { SetupError } from "../base/errors.ts";
import { nameOf, segmentsOf } from "../base/segments.ts";
import { aFunction, checkShape, knownKeys } from "../base/shape.ts";
import { plainJson } from "../protocols/json.ts";
import { hasMarks, withoutMarks } from "../protocols/marked-json.ts";
import { native } from "../protocols/native.ts";

export interface Endpoint {
  readonly protocol: Protocol;
  /** Whether a route, in its canonical spelling, may be reached from here. */
  reaches(route: string): boolean;
}

const NO_PROTOCOL = "must be a protocol, such as wamp() gives";
const endpointShape = knownKeys({
  protocol: v.object({ decode: aFunction, encode: aFunction }, NO_PROTOCOL),
  within: v.optional(
    v.union([v.string(), v.array(v.string())], "must be a route, or a list of them"),
  ),
});

/** Gives the endpoint for a URL path. A path that is not listed gets that of `/`. */
export function endpointsOf(
  options: EndpointOptions,
  events: Emitter<AppEvents>,
): (path: string) => Endpoint {
  const canonical = (path: string): string => nameOf(segmentsOf(path));
  const endpoints = new Map<string, Endpoint>();
  for (const [path, given] of Object.entries(options)) {
    const full = "protocol" in Object(given) ? given : { protocol: given };
    const { within = "/" } = checkShape(endpointShape, full, `The endpoint ${path}`);
    if (endpoints.has(canonical(path))) {
      throw new SetupError(`Two endpoints have the path ${canonical(path)}.`);
    }
    const roots = [within].flat().map((root) => canonical(root).replace(/\/?$/, "/"));
    endpoints.set(canonical(path), {
      protocol: guarded((full as { protocol: Protocol }).protocol, events),
      reaches: roots.includes("/")
        ? () => true
        : (route) => roots.some((root) => `${route}/`.startsWith(root)),
    });
  }
  const usual = endpoints.get("/") ?? { protocol: native(), reaches: () => true };
  return (path) => endpoints.get(canonical(path)) ?? usual;
}

/** Frames are encoded within a delivery and joined within a flush, which no fault may cut short. */
function guarded(protocol: Protocol, events: Emitter<AppEvents>): Protocol {
  if (protocol === native()) return protocol;
  return {
    subprotocols: protocol.subprotocols,
    recovers: protocol.recovers,
    returnsOnlyIfCut: protocol.returnsOnlyIfCut,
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
