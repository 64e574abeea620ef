import { expect, test } from "bun:test";
import { Buffer } from "node:buffer";
import fc from "fast-check";
import { FrameBatch } from "../../runtime/connections/frame-batch.ts";
import { toJson } from "../../runtime/json/json.ts";
import { native } from "../../runtime/protocols/native.ts";
import { isLongerThan, utf8Length } from "../../runtime/text/utf8.ts";

const RUNS = { seed: 20261220, numRuns: 1000 };
const codec = native();
const throughJson = (value) => JSON.parse(JSON.stringify(value));

function decode(text) {
  const read = [];
  codec.decode(text, {
    reading: true,
    parseJson: JSON.parse,
    packet: (packet) => read.push(packet),
    malformed: (message) => read.push(message),
  });
  return read;
}

const packet = fc.record({
  route: fc.string(),
  msg: fc.jsonValue(),
  id: fc.oneof(fc.integer(), fc.string()),
  key: fc.string({ minLength: 16, maxLength: 128 }),
  trace: fc.jsonValue(),
}, { requiredKeys: ["route"] });

test("well-formed packets come out as they went in, alone or in arrays", () => {
  fc.assert(
    fc.property(fc.array(packet, { minLength: 1 }), (packets) => {
      const expected = throughJson(packets).map(({ trace, ...rest }) => (
        { ...rest, meta: trace === undefined ? undefined : { trace } }
      ));
      expect(decode(JSON.stringify(packets))).toEqual(expected);
      expect(decode(JSON.stringify(packets[0]))).toEqual([expected[0]]);
    }),
    RUNS,
  );
});

test("any text gives packets or refusals, and never nothing", () => {
  const key = fc.constantFrom("route", "id", "key", "msg", "__proto__", "toString");
  const almost = fc.dictionary(key, fc.jsonValue()).map((fields) => JSON.stringify(fields));
  const damaged = fc.tuple(packet, fc.nat(40), fc.string({ maxLength: 2 }))
    .map(([good, at, text]) => [...JSON.stringify(good)].toSpliced(at, 1, text).join(""));
  fc.assert(
    fc.property(fc.oneof(fc.string({ unit: "binary" }), fc.json(), almost, damaged), (text) => {
      const read = decode(text);
      expect(read.length).toBeGreaterThan(0);
      for (const each of read.filter((each) => typeof each !== "string")) {
        expect(each.route).toBeString();
        expect(["undefined", "number", "string"]).toContain(typeof each.id);
        expect(Object.getPrototypeOf(each.meta ?? {})).toBe(Object.prototype);
      }
    }),
    { ...RUNS, numRuns: 4000 },
  );
});

test("any names and messages encode to the JSON that they stand for", () => {
  const text = fc.string({ unit: "binary" });
  fc.assert(
    fc.property(text, text, fc.option(fc.jsonValue(), { nil: undefined }), (topic, event, msg) => {
      const json = JSON.stringify(msg);
      const frames = [{ type: "event", topic, event, json }, { type: "reply", id: topic, json }];
      expect(JSON.parse(codec.join(frames.map(codec.encode))))
        .toEqual(
          throughJson([{ type: "event", topic, event, msg }, { type: "reply", id: topic, msg }]),
        );
    }),
    RUNS,
  );
});

test("text of any length is serialised as JSON.stringify would", () => {
  const unit = fc.constantFrom(
    ...'a"\\/\0\n\x1f\x7fé\u2028世🌍',
    "\ud800",
    "\udfff",
    "x".repeat(90),
  );
  fc.assert(
    fc.property(fc.string({ unit }), (text) => expect(toJson(text)).toBe(JSON.stringify(text))),
    RUNS,
  );
});

test("sizes are UTF-8 sizes", () => {
  fc.assert(
    fc.property(fc.string({ unit: "binary" }), fc.nat(40), (text, bytes) => {
      expect(utf8Length(text)).toBe(Buffer.byteLength(text));
      expect(isLongerThan(text, bytes)).toBe(Buffer.byteLength(text) > bytes);
    }),
    RUNS,
  );
});

test("outboxes keep their own frames, and those with the same frames share one joined message", () => {
  fc.assert(
    fc.property(fc.array(fc.subarray([0, 1, 2, 3]), { maxLength: 6 }), (audiences) => {
      const batches = Array(4).fill(new FrameBatch());
      const expected = [[], [], [], []];
      audiences.forEach((audience, n) => {
        for (const who of audience) {
          batches[who] = batches[who].plus(String(n));
          expected[who].push(String(n));
        }
      });
      expect(batches.map((batch) => batch.messages())).toEqual(expected);
      const joined = new Set(batches.map((batch) => batch.messages(codec.join)));
      expect(joined.size).toBe(new Set(expected.map(String)).size);
    }),
    RUNS,
  );
});

test.each(["é", "世", "🌍", "\ud800x"])(
  "a long text of %j has its size, wherever it is cut",
  (part) => {
    for (const start of ["", "a", "ab", "abc"]) {
      const text = start + part.repeat(70_000);
      expect(utf8Length(text)).toBe(new TextEncoder().encode(text).length);
    }
  },
);
