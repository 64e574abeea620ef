import { expect, test } from "bun:test";
import fc from "fast-check";
import { Groups } from "../../runtime/collections/groups.ts";

test("groups hold what was added and not deleted since", () => {
  const step = fc.tuple(fc.constantFrom("add", "delete"), fc.nat(1), fc.constantFrom("", "a", "b"));
  fc.assert(
    fc.property(fc.array(step, { size: "medium" }), (steps) => {
      const [groups, sets] = [new Groups(), [new Set(), new Set()]];
      for (const [verb, key, value] of steps) {
        groups[verb](key, value);
        sets[key][verb](value);
        expect([groups.get(0), groups.get(1)]).toEqual(sets);
        expect(groups.has(key)).toBe(sets[key].size > 0);
      }
    }),
    { seed: 20261220 },
  );
});
