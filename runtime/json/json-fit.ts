// Checks which values survive serialisation as JSON. A `Date`, or anything else with `toJSON`,
// counts as the value that `toJSON` returns.

/** A deeper value may be cyclic, so the check stops and leaves that to `JSON.stringify`. */
const MAX_LEVELS = 200;

/** A fast check for a value with no bytes and nothing that JSON would lose. See also `lossOf`. */
export function isPlainData(value: unknown, levels: number = MAX_LEVELS): boolean {
  if (typeof value === "number") return Number.isFinite(value);
  if (typeof value !== "object" || value === null) return typeof value !== "bigint";
  if (levels === 0) return false;
  if (Array.isArray(value)) {
    for (const item of value) {
      if (typeof item !== "string" && (isOmitted(item) || !isPlainData(item, levels - 1))) {
        return false;
      }
    }
    return true;
  }
  if (value.constructor !== Object) return value instanceof Date && !Number.isNaN(value.getTime());
  if (typeof (value as { toJSON?: unknown }).toJSON === "function") return false;
  for (const key in value) {
    const item = value[key as never];
    if (typeof item !== "string" && !isPlainData(item, levels - 1)) return false;
  }
  return true;
}

/**
 * Describes the problem if JSON would empty one part of a value, turn it into `null`, or reject it.
 * `given` is the original part, and `item` is the same part after any `toJSON`.
 */
export function lossOf(given: unknown, item: unknown, inKeptList: boolean): string | undefined {
  if (given instanceof Date && item === null) {
    return "an invalid Date, which JSON would turn into null";
  }
  if (typeof item === "bigint") return "a bigint, which JSON would round or refuse";
  if (typeof item === "number" && !Number.isFinite(item)) {
    return `${item}, which JSON would turn into null`;
  }
  if (inKeptList && isOmitted(item)) {
    return `${item ? `a ${typeof item}` : item}, which JSON would turn into null in a list`;
  }
  if (typeof item !== "object" || item === null || Array.isArray(item)) return undefined;
  const kind = Object.getPrototypeOf(item)?.constructor?.name ?? "Object";
  const hidesContents = item instanceof Error || item instanceof Map || item instanceof Set ||
    ArrayBuffer.isView(item) || (kind !== "Object" && Object.keys(item).length === 0);
  return hidesContents ? `an instance of ${kind}, whose contents JSON would lose` : undefined;
}

/** JSON omits these from an object, which is harmless. In an array they become `null`. */
function isOmitted(value: unknown): boolean {
  return value === undefined || typeof value === "function" || typeof value === "symbol";
}
