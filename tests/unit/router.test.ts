import { expect, test } from "bun:test";
import fc from "fast-check";
import { defineAction, defineTopic } from "topicwire";
import { TopicMap } from "../../runtime/pubsub/topic-map.ts";
import { Router } from "../../runtime/routing/router.ts";
import { compilePattern, fixedPrefix, mayMatch } from "../../runtime/routing/topic-pattern.ts";
import { nameOf, segmentsOf } from "../../runtime/text/path-segments.ts";

const RUNS = { seed: 20261220, numRuns: 1000 };
const named = (name) => defineAction({ handle: () => name });

function routerOf(routes) {
  const router = new Router();
  router.mount("/", routes, "topics/");
  return router;
}

const word = fc.constantFrom("a", "b", "c");
const folder = fc.array(fc.constantFrom("a", "b", "[]", "[...]"), { minLength: 1, maxLength: 3 })
  .filter((parts) => !parts.slice(0, -1).includes("[...]"));
const pathOf = (parts) => parts.map((part, i) => part.replace("]", `p${i}]`)).join("/");
const rank = (parts) => parts.map((part) => ({ "[]": 1, "[...]": 2 })[part] ?? 0).join("");
const leadsInto = (parts, segments) =>
  parts.length <= segments.length &&
  parts.every((part, i) => part[0] === "[" || part === segments[i]);
const fits = (parts, segments) =>
  leadsInto(parts, segments) && (parts.length === segments.length || parts.at(-1) === "[...]");

test("the best-ranked fitting file wins, unless a guarded folder is entered before it", () => {
  const folders = (maxLength) => fc.uniqueArray(folder, { selector: pathOf, maxLength });
  fc.assert(
    fc.property(
      folders(10),
      folders(2),
      fc.array(word, { maxLength: 4 }),
      (actions, guarded, segments) => {
        const router = routerOf(Object.fromEntries([
          ...actions.map((parts) => [`${pathOf(parts)}.ts`, named(pathOf(parts))]),
          ...guarded.map((parts) => [`${pathOf(parts)}/_topic.ts`, defineTopic()]),
        ]));
        const best = actions.filter((parts) => fits(parts, segments))
          .sort((a, b) => rank(a).localeCompare(rank(b)))[0];
        const blocked = best &&
          guarded.some((parts) =>
            leadsInto(parts, segments) && rank(parts) < rank(best) &&
            !rank(best).startsWith(rank(parts))
          );
        expect(router.destination(segments.join("/")).action?.handle())
          .toBe(best && !blocked ? pathOf(best) : undefined);
      },
    ),
    { ...RUNS, numRuns: 3000 },
  );
});

const segment = fc.string({ unit: fc.constantFrom(..."a%/$2F5* é😀"), minLength: 1 });

test("a name stands for its segments and no others, however it is spelled", () => {
  const router = routerOf({ "[...all]/_topic": defineTopic() });
  fc.assert(
    fc.property(fc.array(segment, { minLength: 1 }), (segments) => {
      const name = nameOf(segments);
      expect(segmentsOf(name)).toEqual(segments);
      const escaped = segments.map(encodeURIComponent).join("/");
      for (const spelling of [name, `${escaped}/`]) {
        expect(router.destination(`${spelling.replace(/\/$/, "")}/$subscribe`).topic.name).toBe(
          name,
        );
        expect(router.topic(spelling).name).toBe(name);
      }
    }),
    RUNS,
  );
});

test("any text leads to an action, a verb or not_found", () => {
  const router = routerOf({
    "[a]": named(),
    "[a]/[...b]/_topic": defineTopic(),
    "[a]/[...b]/a": named(),
  });
  fc.assert(
    fc.property(fc.oneof(segment, fc.string({ unit: "binary" })), (route) => {
      const { action, verb, refusal } = router.destination(route);
      expect([action, verb, refusal].filter(Boolean)).toHaveLength(1);
      if (refusal) expect(refusal.code).toBe("not_found");
    }),
    RUNS,
  );
});

test("patterns agree with a regular expression", () => {
  fc.assert(
    fc.property(
      fc.array(fc.constantFrom("a", "b", "*", "**"), { maxLength: 5 }),
      fc.array(word, { maxLength: 6 }),
      (parts, words) => {
        const source = parts.map((part) => ({ "*": ".", "**": ".*" })[part] ?? part).join("");
        expect(compilePattern(`/${parts.join("/")}`)(nameOf(words)))
          .toBe(new RegExp(`^${source}$`).test(words.join("")));
      },
    ),
    RUNS,
  );
});

test("a rest folder can hold a topic and actions", () => {
  const router = routerOf({
    "docs/[...path]/_topic": defineTopic(),
    "docs/[...path]/edit": named("edit"),
  });
  const { params, topic } = router.destination("/docs/a/edit/b/edit");
  expect([params, topic.name]).toEqual([{ path: "a/edit/b" }, "/docs/a/edit/b"]);
});

test("Windows-style paths give the same routes", () => {
  const routes = {
    "room/[id]/_topic.ts": defineTopic(),
    "room/[id]/send.ts": named(),
    "roomy.ts": named(),
  };
  const windows = Object.entries(routes).map((
    [path, value],
  ) => [path.replaceAll("/", "\\"), value]);
  expect(routerOf(Object.fromEntries(windows)).table()).toEqual(routerOf(routes).table());
  expect(routerOf(routes).table().map(({ pattern }) => pattern)).toEqual([
    "/room/:id",
    "/room/:id/send",
    "/roomy",
  ]);
});

const room = defineTopic();

test.each([
  [{ "a.js": named(), "a.ts": named() }, "topics/a.js and topics/a.ts both match /a"],
  [{ "[a]/_topic.ts": defineTopic(), "[b]/_topic.ts": defineTopic() }, "both match /*"],
  [{ "_middleware.js": () => {}, "_middleware.ts": () => {} }, "both match /"],
  [{ "a/_topic.ts": named() }, "topics/a/_topic.ts must export default defineTopic"],
  [{ "a.ts": defineTopic() }, "topics/a.ts must export default defineAction"],
  [{ "_middleware.ts": [1] }, "topics/_middleware.ts must export default defineMiddleware"],
  [{ "a.ts": defineAction({}) }, "topics/a.ts: handle is missing"],
  [{ "a.ts": defineAction({ input: {}, handle() {} }) }, "input must be a Standard Schema"],
  [{ "_topic.ts": defineTopic({ history: { size: 0 } }) }, "history.size must be a whole number"],
  [
    { "[id]/_topic.ts": room, "staff/a.ts": room.action({ handle() {} }) },
    "whose folder it is not in",
  ],
  [{ "a[id].ts": named() }, "write a param as the whole name"],
  [{ "[id]/[id].ts": named() }, "two params named id"],
  [{ "[...a]/[...b].ts": named() }, "two [...rest] params"],
  [{ "[__proto__].ts": named() }, "no route may contain __proto__"],
])("wrong files are refused by name (%#)", (routes, message) => {
  expect(() => routerOf(routes)).toThrow(message);
});

test("a mount that clashes adds nothing", () => {
  const router = routerOf({ a: named() });
  expect(() => router.mount("/", { a: named(), b: named() }, "")).toThrow("both match");
  expect(router.table()).toHaveLength(1);
});

test("the index of topics finds what trying a pattern on every name would", () => {
  const segments = fc.tuple(fc.constantFrom(0, 0, 7), fc.array(word, { maxLength: 6 }))
    .map(([depth, words]) => [...Array(depth).fill("deep"), ...words]);
  const names = fc.array(segments.map(nameOf), { minLength: 1, maxLength: 30 });
  const steps = fc.array(fc.tuple(fc.boolean(), fc.nat()), { maxLength: 80, size: "max" });
  const parts = fc.array(fc.constantFrom("a", "a", "b", "%61", "*", "**"), { maxLength: 6 });
  const byStep = (a, b) => a.step - b.step;
  fc.assert(
    fc.property(names, steps, parts, (names, steps, parts) => {
      const [map, model, pattern] = [new TopicMap(), new Map(), `/${parts.join("/")}`];
      for (const [step, [adds, index]] of steps.entries()) {
        const name = names[index % names.length];
        for (const each of [map, model]) adds ? each.set(name, { step }) : each.delete(name);
      }
      expect(names.map((name) => map.get(name))).toEqual(names.map((name) => model.get(name)));
      expect(map.values().sort(byStep)).toEqual([...model.values()].sort(byStep));
      expect(map.matching(pattern).sort())
        .toEqual([...model.keys()].filter(compilePattern(pattern)).sort());
    }),
    RUNS,
  );
});

test("a pattern may match a route whenever it matches one of the route's topics", () => {
  const path = (...parts) => fc.array(fc.constantFrom(...parts), { maxLength: 3 });
  fc.assert(
    fc.property(
      path("a", "b", "*", "**"),
      path("a", "b", ":id"),
      path("a", "b"),
      (steps, route, rest) => {
        const pattern = `/${steps.join("/")}`;
        const filled = route.map((part) => part === ":id" ? "a" : part);
        const cases = [[route, filled], [[...route, "*rest"], [...filled, ...rest]]];
        return cases.every(([parts, name]) =>
          !compilePattern(pattern)(`/${name.join("/")}`) ||
          (mayMatch(pattern, `/${parts.join("/")}`) &&
            `/${name.join("/")}`.startsWith(fixedPrefix(pattern)))
        );
      },
    ),
    { seed: 1, numRuns: 3000 },
  );
  expect(["/org/*/alerts", "/org/*", "/p/**"].map((each) => mayMatch(each, "/org/:id/doc")))
    .toEqual([false, false, false]);
});
