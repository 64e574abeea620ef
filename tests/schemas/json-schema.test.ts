import { expect, test } from "bun:test";
import * as v from "valibot";
import { jsonSchemaOf } from "../../plugins/json-schema.ts";
import { z } from "../tools/zod.js";

test("a date is described as text, and leaves the rest of its schema alone", () => {
  expect(jsonSchemaOf(v.object({ name: v.string(), at: v.date() }), "output").properties)
    .toEqual({ name: { type: "string" }, at: { type: "string", format: "date-time" } });
  expect(jsonSchemaOf(z.object({ name: z.string(), at: z.date() }), "output").properties.name)
    .toEqual({ type: "string" });
});
