import { expect, test } from "bun:test";
import { Buffer } from "node:buffer";
import fc from "fast-check";
import { readBytes, toJson as clientJson } from "../../client/bytes.ts";
import { plainJson, toJson } from "../../runtime/json/json.ts";
import { fromMarkedJson } from "../../runtime/json/marked-json.ts";
import { NATIVE_WITH_BYTES } from "../../runtime/protocols/native-bytes.ts";

const text = fc.oneof(
  fc.string(),
  fc.constantFrom("$binary", "$$binary", "AQI=", "\t", `,"$binary":`, "$&"),
);
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 4 },
    fc.oneof(text, fc.uint8Array(), fc.integer(), fc.constant(null)),
    fc.array(tie("value")),
    fc.dictionary(text.filter((key) => !/__proto__|toJSON|constructor/.test(key)), tie("value"), {
      maxKeys: 2,
      noNullPrototype: true,
    }),
  ),
}));
const holds = (check) =>
  fc.assert(fc.property(value, (each) => void check(each)), { seed: 1, numRuns: 1000 });

test("a value comes back from the server's JSON as it was", () =>
  holds((msg) => expect(fromMarkedJson(toJson(msg))).toStrictEqual(msg)));

const spelled = (_, item) =>
  item instanceof Uint8Array ? { $binary: Buffer.from(item).toString("base64") } : item;

test("without marks it is plain JSON, with bytes in base64", () =>
  holds((msg) =>
    expect(plainJson(toJson([msg, Buffer.from([7])])))
      .toBe(JSON.stringify([msg, { $binary: "Bw==" }], spelled))
  ));

test("each mark that an earlier release has stored opens as bytes", () => {
  const stored = `[\t"AQI=",\t "AQI=",\t  "AQI="]`;
  expect(fromMarkedJson(stored)).toStrictEqual(Array(3).fill(new Uint8Array([1, 2])));
  expect(JSON.parse(plainJson(stored))).toEqual(Array(3).fill({ $binary: "AQI=" }));
});

test("a value crosses the wire to a client that takes bytes, and back", () =>
  holds((msg) => {
    const frame = NATIVE_WITH_BYTES.encode({ type: "reply", id: 1, json: toJson(msg) });
    expect(JSON.parse(frame, readBytes).msg).toStrictEqual(msg);
    const packets = [];
    NATIVE_WITH_BYTES.decode(clientJson({ route: "/a", msg }, true), {
      parseJson: JSON.parse,
      packet: (each) => packets.push(each),
    });
    expect(packets[0].msg).toStrictEqual(msg);
  }));

test("a cycle is the error that JSON.stringify makes of it", () => {
  const cycle = {};
  cycle.a = cycle.b = cycle;
  expect(() => toJson(cycle)).toThrow(TypeError);
});

test("bytes are found behind a toJSON, and beside a key of that name", () => {
  const bytes = new Uint8Array(5000).fill(200);
  const value = [{ toJSON: () => bytes }, { toJSON: 1, bytes }];
  expect(fromMarkedJson(toJson(value))).toStrictEqual([bytes, { toJSON: 1, bytes }]);
  expect(plainJson(toJson(value))).toBe(JSON.stringify(value, spelled));
});
