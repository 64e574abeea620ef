import type { StandardJSONSchemaV1, StandardSchemaV1 } from "@standard-schema/spec";
import { type JsonSchema, type OverrideSchemaContext, toJsonSchema } from "@valibot/to-json-schema";

/** A schema as JSON Schema, draft 7. What that cannot say, such as a custom check, is left out. */
export function jsonSchemaOf(
  schema: StandardSchemaV1 | undefined,
  side: "input" | "output",
): object {
  const standard = schema?.["~standard"] as
    | (StandardSchemaV1.Props & Partial<StandardJSONSchemaV1.Props>)
    | undefined;
  try {
    const { $schema: _, ...json } = standard?.vendor === "valibot"
      ? toJsonSchema(schema as never, {
        errorMode: "ignore",
        typeMode: side,
        overrideSchema: dateAsText,
      })
      // Without this option of its own, Zod gives up on the whole schema at one date.
      : standard?.jsonSchema?.[side]({
        target: "draft-07",
        libraryOptions: { unrepresentable: "any" },
      }) ?? {};
    return json;
  } catch {
    return {};
  }
}

/** A date travels as text. */
function dateAsText({ valibotSchema }: OverrideSchemaContext): JsonSchema | undefined {
  return valibotSchema.type === "date" ? { type: "string", format: "date-time" } : undefined;
}
