import { expect, test } from "bun:test";
import fc from "fast-check";
import {
  envelope,
  multiplex,
  p2,
  phpSockets,
  porter,
  raw,
  uranus,
  wamp,
} from "topicwire/protocols";
import { VERSION } from "../../runtime/base/version.ts";
import { SharedFrame } from "../../runtime/protocols/shared-frame.ts";
import metadata from "../../package.json" with { type: "json" };

const word = fc.oneof(
  fc.constantFrom("a", "a/b", "a:b", "$x", "%", "%u00", "__proto__", "socket.auth.request", ""),
  fc.string({ unit: "binary" }),
);
const value = fc.oneof(
  word,
  fc.jsonValue({ maxDepth: 2 }),
  fc.array(word),
  fc.record({ channel_id: fc.jsonValue(), target_id: word }),
);
const anything = fc.oneof(
  fc.uint8Array(),
  word,
  fc.json(),
  fc.tuple(fc.nat(9), fc.array(value, { maxLength: 5 })).map(([type, rest]) =>
    JSON.stringify([type, ...rest])
  ),
  fc.tuple(fc.constantFrom("sub", "msg", "uns", "x"), fc.array(word)).map((parts) =>
    parts.flat().join()
  ),
  fc.dictionary(fc.constantFrom("type", "event", "route", "data", "payload"), value).map((fields) =>
    JSON.stringify(fields)
  ),
);

test.each(Object.entries({
  wamp: wamp(),
  multiplex: multiplex({ autoSubscribe: true }),
  envelope: envelope({ name: "type", data: "data" }),
  porter: porter(),
  p2: p2(),
  phpSockets: phpSockets(),
  uranus: uranus(),
  raw: raw({ route: "/a" }),
}))("%s makes a packet or a clean refusal of any input, and can answer it", (_name, protocol) => {
  const [state, seen] = [{}, new Set()];
  fc.assert(
    fc.property(anything, (data) => {
      const outcomes = [];
      const outcome = (kind) => () => outcomes.push(kind);
      protocol.decode(data, {
        ...{ connection: "me", reading: true, state, isSubscribed: () => false },
        ...{
          limits: { routeBytes: 512 },
          parseJson: JSON.parse,
          malformed: outcome("refusal"),
          close: outcome("refusal"),
          stateChanged: outcome("prefix"),
        },
        packet({ route, id }) {
          outcomes.push("packet");
          expect(route).toBeString();
          protocol.encode({ type: "reply", id, json: "null" });
          expect(protocol.encode({ type: "error", id, error: { code: "a", message: "b" } }))
            .toBeString();
        },
      });
      expect(outcomes.length).toBeGreaterThan(0);
      for (const kind of outcomes) seen.add(kind);
    }),
    { seed: 7, numRuns: 1500 },
  );
  expect(seen).toContain("packet");
});

test("an event is encoded once for each protocol, and for each spelling of its topic", () => {
  const encoded = [];
  const [a, b] = ["a", "b"].map((name) => ({
    encode: ({ label = "" }) => encoded.push(name + label) && name + label,
  }));
  const frame = new SharedFrame({ type: "event" });
  const readers = [[a], [b], [a, "1"], [a], [b], [a, "1"], [a, "2"]];
  expect(readers.map((reader) => frame.for(...reader))).toEqual([
    "a",
    "b",
    "a1",
    "a",
    "b",
    "a1",
    "a2",
  ]);
  expect(encoded).toEqual(["a", "b", "a1", "a2"]);
});

test("the version that WAMP clients are told is the package's", () => {
  expect(metadata.version).toStartWith(`${VERSION}.`);
});
