import type { StandardJSONSchemaV1, StandardSchemaV1 } from "@standard-schema/spec";
import { type JsonSchema, type OverrideSchemaContext, toJsonSchema } from "@valibot/to-json-schema";

/** Converts a schema to JSON Schema draft 7, omitting what that cannot express. */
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
      // Without `unrepresentable: "any"`, Zod throws for a schema that contains a date.
      : standard?.jsonSchema?.[side]({
        target: "draft-07",
        libraryOptions: { unrepresentable: "any" },
      }) ?? {};
    return json;
  } catch {
    return {};
  }
}

function dateAsText({ valibotSchema }: OverrideSchemaContext): JsonSchema | undefined {
  return valibotSchema.type === "date" ? { type: "string", format: "date-time" } : undefined;
}
