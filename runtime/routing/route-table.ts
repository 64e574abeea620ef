import * as v from "valibot";
import type { TableEntry } from "../api/definitions.ts";
import { messageOf, SetupError } from "../base/errors.ts";
import type { YamlFile } from "../text/yaml.ts";
import { checkShape, knownKeys } from "../validation/shape.ts";

/** A route of `routes.yaml`, before its module has been loaded. */
interface TableRoute {
  /** The route's pattern, written like a file path in `topics/`, such as `room/[id]`. */
  readonly path: string;
  readonly entry: TableEntry;
}

const text = v.pipe(v.union([v.string(), v.number()], "must be text"), v.transform(String));
const yesOrNo = v.pipe(
  v.custom((value) => /^(true|false|yes|no|on|off)$/i.test(String(value)), "must be true or false"),
  v.transform((value) => /^(true|yes|on)$/i.test(String(value))),
);
const requirement = v.pipe(
  v.unknown(),
  v.transform((value) => typeof value === "object" && value !== null ? value : { pattern: value }),
  knownKeys({ pattern: text, wildcard: v.optional(yesOrNo) }),
);

const routeShape = knownKeys({
  path: v.optional(text),
  pattern: v.optional(text),
  channel: v.optional(text),
  controller: v.optional(text),
  callback: v.optional(text),
  handler: v.optional(knownKeys({ callback: text })),
  requirements: v.nullish(v.record(v.string(), requirement, "must list params")),
});

export function readRouteTable({ value, placeOf }: YamlFile): TableRoute[] {
  if (value === null) return [];
  if (typeof value !== "object" || Array.isArray(value)) {
    throw new SetupError(`${placeOf([])}: it must list routes by name.`);
  }
  return Object.entries(value).map(([name, given]) => {
    const at = (...path: string[]): string => `${placeOf([name, ...path])}: route ${name}`;
    const route = checkShape(routeShape, given, (path) => at(...path));
    function oneOf(candidates: Record<string, string | undefined>): [key: string, value: string] {
      const found = Object.entries(candidates).filter(([, value]) => value !== undefined);
      if (found.length !== 1) {
        throw new SetupError(`${at()} needs exactly one of ${Object.keys(candidates).join(", ")}.`);
      }
      return found[0] as [string, string];
    }
    const [key, pattern] = oneOf({
      path: route.path,
      pattern: route.pattern,
      channel: route.channel,
    });
    const [, module] = oneOf({
      controller: route.controller,
      callback: route.callback,
      "handler.callback": route.handler?.callback,
    });
    const segments = pattern.replace(/^\/|\/$/g, "").split("/");
    const bad = segments.find((segment) =>
      !/^(\{\w+\}|[^{}[\]\\#]+)$/.test(segment) || /^(_topic|_middleware|\.)$/.test(segment)
    );
    if (bad !== undefined) {
      throw new SetupError(
        `${at(key)}: the segment "${bad}" must be a plain name, or one whole {param}.`,
      );
    }

    const requirements = Object.entries(route.requirements ?? {}).map(
      ([param, { pattern, wildcard }]) => {
        if (!segments.includes(`{${param}}`)) {
          throw new SetupError(`${at("requirements", param)} has no {${param}}.`);
        }
        try {
          new RegExp(pattern);
        } catch (error) {
          throw new SetupError(`${at("requirements", param)}: ${messageOf(error)}.`);
        }
        return [param, `^(?:${pattern}${wildcard ? "|\\*|all" : ""})$`];
      },
    );
    return {
      path: segments.map((segment) => segment.replace(/^\{(.*)\}$/, "[$1]")).join("/"),
      entry: {
        name,
        place: placeOf([name]),
        module: module.replaceAll("\\", "/"),
        requirements: Object.fromEntries(requirements),
      },
    };
  });
}
