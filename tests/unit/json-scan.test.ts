import { describeArray } from "bun:jsc";
import { expect, test } from "bun:test";
import fc from "fast-check";
import {
  isCheapToParse,
  isMostlyText,
  outlineOf,
  prune,
  scanJson,
} from "../../runtime/json/json-scan.ts";

const RUNS = { seed: 20261221, numRuns: 1000 };
const text = fc.string({ unit: fc.constantFrom(...`[]{},:"\\a9 é`) });
const key = fc.oneof(text, fc.nat(999).map(String));
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { depthSize: "medium" },
    text,
    fc.integer(),
    fc.array(tie("value"), { maxLength: 3 }),
    fc.dictionary(key, tie("value"), { maxKeys: 3 }),
  ),
}));
const spelled = fc.tuple(value, fc.nat(1)).map(([each, gap]) => JSON.stringify(each, null, gap));

const objectOf = (keys) => `{${keys.map((each) => `"${each}":1`)}}`;
const isContainer = (each) => typeof each === "object" && each !== null;
const depthOf = (each) =>
  isContainer(each) ? 1 + Math.max(0, ...Object.values(each).map(depthOf)) : 0;

function slotsOf(each) {
  if (!isContainer(each)) return 0;
  const own = Array.isArray(each) ? [] : Object.keys(each).filter((k) => /^[1-9]\d{0,2}$/.test(k));
  return Object.values(each).reduce((sum, inner) => sum + slotsOf(inner), Math.max(0, ...own));
}

function cutAt(each, levels) {
  if (!isContainer(each)) return each;
  if (levels === 0) return null;
  if (Array.isArray(each)) return each.map((inner) => cutAt(inner, levels - 1));
  return Object.fromEntries(Object.entries(each).map(([k, v]) => [k, cutAt(v, levels - 1)]));
}

test("a scan agrees with the parsed value on depth and on integer keys", () => {
  fc.assert(
    fc.property(spelled, (json) => {
      const { deepest, keyBytes } = scanJson(json, Infinity);
      const parsed = JSON.parse(json);
      expect([deepest, keyBytes])
        .toEqual([depthOf(parsed), Math.max(0, slotsOf(parsed) * 12 - json.length * 8)]);
      if (isCheapToParse(json) || isMostlyText(json)) expect(slotsOf(parsed)).toBeLessThan(5000);
    }),
    RUNS,
  );
});

test("pruning gives the value with null for what is too deep", () => {
  fc.assert(
    fc.property(spelled, fc.nat(3), (json, levels) => {
      expect(JSON.parse(prune(json, levels, Infinity))).toEqual(cutAt(JSON.parse(json), levels));
    }),
    RUNS,
  );
});

test("an outline keeps each packet's id, and no key that is expensive", () => {
  const packet = fc.tuple(fc.oneof(text, fc.integer()), fc.dictionary(key, value))
    .map(([id, rest]) => ({ ...rest, id }));
  fc.assert(
    fc.property(fc.array(packet, { maxLength: 4 }), (packets) => {
      const outline = JSON.parse(outlineOf(JSON.stringify(packets), Infinity));
      expect(outline.map(({ id }) => id)).toEqual(packets.map(({ id }) => id));
      expect(slotsOf(outline)).toBeLessThanOrEqual(9 * packets.length);
    }),
    RUNS,
  );
});

test("a scan's estimate is not below the slots that Bun really sets aside", () => {
  const slotsIn = (text) => Number(/vector length: (\d+)/.exec(describeArray(JSON.parse(text)))[1]);
  let most = 0;
  fc.assert(
    fc.property(fc.uniqueArray(fc.nat(999), { minLength: 1 }), fc.nat(9), (keys, named) => {
      const others = [..."abcdefghi".slice(0, named)];
      // The key at the end of the slots is the one that makes them grow.
      for (let step = 0; step < 25; step++) {
        const text = objectOf([...others, ...keys]);
        const slots = slotsIn(text);
        expect(scanJson(text, 64).keyBytes + text.length * 8).toBeGreaterThan(slots * 8 * 0.6);
        if (slots < keys.at(-1)) break;
        most = Math.max(most, slots);
        keys = [...keys, slots];
      }
    }),
    { ...RUNS, numRuns: 200 },
  );
  expect(most).toBeGreaterThan(100_000);
});

test("a long text needs no scan only if it is strings, with few other values and no integer key", () => {
  const long = JSON.stringify(`{"999":[`.repeat(1000));
  const within = (more) => isMostlyText(`{"text":${long},"more":${more}}`);
  const expensive = [
    `{"999" :1}`,
    `{"99\\u0039":1}`,
    "[".repeat(300) + "]".repeat(300),
    `[${`"",`.repeat(300)}1]`,
  ];
  expect([`{"a":[1,2,{"b":null}]}`, ...expensive].map(within)).toEqual([
    true,
    false,
    false,
    false,
    false,
  ]);
});
