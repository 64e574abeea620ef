import { expect, test } from "bun:test";
import * as v from "valibot";
import { validate } from "../../runtime/validation/validate.ts";
import { range } from "../support/wait.ts";

test.each([
  ["a list", (item) => v.array(item)],
  ["a list with its own message", (item) => v.message(v.array(item), "No.")],
  ["a union", (item) => v.union([v.array(item), v.string()])],
])("%s that is wrong everywhere is not checked to its end", (_name, schemaOf) => {
  let checked = 0;
  const schema = schemaOf(v.custom(() => ++checked < 0));
  expect(() => validate(schema, range(50_000), "msg")).toThrow("Invalid msg");
  expect(checked).toBeLessThan(500);
});

test("a large message that only a union's last option fits is valid", () => {
  const schema = v.array(v.union([v.array(v.string()), v.array(v.number())]));
  const value = range(2000).map((n) => [n, n]);
  expect(validate(schema, value, "msg")).toEqual(value);
});
