import * as v from "valibot";
import type { Middleware } from "../api/context.ts";
import type { ActionDefinition, AnyTopicDefinition } from "../api/definitions.ts";
import { MAX_DELAY_MS } from "../base/clock.ts";
import { SetupError } from "../base/errors.ts";
import { isUsableSegment } from "../text/path-segments.ts";
import { refuseUndefined } from "../validation/options.ts";
import {
  aFunction,
  checkShape,
  knownKeys,
  middlewareList,
  wholeNumber,
} from "../validation/shape.ts";

/** One folder or file name in a route file's path. */
export interface Part {
  readonly kind: "static" | "param" | "rest";
  readonly name: string;
  readonly requirement?: RegExp;
}

interface Placed {
  /** The file's name as shown in errors. */
  readonly file: string;
  readonly parts: readonly Part[];
}

export interface ActionFile extends Placed {
  readonly kind: "action";
  readonly definition: ActionDefinition;
}

export interface TopicFile extends Placed {
  readonly kind: "topic";
  readonly definition: AnyTopicDefinition;
}

export interface MiddlewareFile extends Placed {
  readonly kind: "middleware";
  readonly middleware: readonly Middleware[];
}

export type RouteFile = ActionFile | TopicFile | MiddlewareFile;

const schema = v.custom(
  (value) => typeof Object(value)["~standard"]?.validate === "function",
  "must be a Standard Schema, such as one from Valibot",
);

function byName<Entry extends v.GenericSchema>(entry: Entry): v.GenericSchema {
  return v.optional(v.record(v.string(), entry, "must be an object"));
}

const actionOptions = knownKeys({
  input: v.optional(schema),
  output: v.optional(schema),
  params: v.optional(schema),
  middleware: v.optional(middlewareList),
  concurrent: v.optional(v.boolean("must be true or false")),
  resumable: v.optional(v.boolean("must be true or false")),
  handle: aFunction,
});

const topicOptions = knownKeys({
  params: v.optional(schema),
  events: byName(schema),
  state: v.optional(schema),
  history: v.optional(knownKeys({ size: wholeNumber(1), ttl: v.optional(wholeNumber(1)) })),
  presence: v.optional(aFunction),
  load: v.optional(aFunction),
  authorize: v.optional(aFunction),
  onSubscribe: v.optional(aFunction),
  onUnsubscribe: v.optional(aFunction),
  timers: byName(knownKeys({ every: wholeNumber(1, MAX_DELAY_MS), run: aFunction })),
  on: byName(aFunction),
});

/** These options may not be set to `undefined`: a bad import would leave the route unprotected. */
const SECURITY_KEYS = ["authorize", "middleware", "input", "output", "params", "events"];

export function isRouteName(name: string, kind: "file" | "folder"): boolean {
  if (kind === "folder") return !/^[_.]/.test(name);
  if (/^_(topic|middleware)\.[jt]s$/.test(name)) return true;
  return /^[^_.].*\.[jt]s$/s.test(name) && !/([._](test|spec)\.[jt]s|\.d\.ts)$/.test(name);
}

/** Classifies a route file by its path, and checks that its default export is of that kind. */
export function readRouteFile(path: string, exported: unknown, label: string): RouteFile {
  // For a route from routes.yaml, `path` ends in `#<route name>` instead of a file extension.
  const entry = (exported as ActionDefinition | undefined)?.entry;
  const file = entry ? `${entry.place} (${entry.name})` : label;
  const names = path.replace(entry ? /#.*/s : /\.[jt]s$/, "").split(/[\\/]/).filter((n) =>
    n !== "" && n !== "."
  );
  const base = names.at(-1);
  const kind = base === "_topic" ? "topic" : base === "_middleware" ? "middleware" : "action";
  const parts = partsOf(kind === "action" ? names : names.slice(0, -1), file).map((part) => {
    const source = part.kind === "param" && entry && Object.hasOwn(entry.requirements, part.name) &&
      entry.requirements[part.name];
    return source ? { ...part, requirement: new RegExp(source) } : part;
  });

  if (kind === "middleware") {
    if (!v.is(middlewareList, exported)) {
      throw new SetupError(`${file} must export default defineMiddleware(…), or an array of them.`);
    }
    return { kind, file, parts, middleware: [exported as Middleware].flat() };
  }
  const definition = exported as ActionDefinition | AnyTopicDefinition | undefined;
  if (definition?.kind !== kind) {
    throw new SetupError(
      kind === "topic"
        ? `${file} must export default defineTopic(…).`
        : `${file} must export default defineAction(…) or topic.action(…). ` +
          `If it is not a route, start its name with "_".`,
    );
  }
  checkShape<unknown>(kind === "topic" ? topicOptions : actionOptions, definition.options, file);
  refuseUndefined(file, definition.options, SECURITY_KEYS);
  return { kind, file, parts, definition } as RouteFile;
}

function partsOf(names: readonly string[], file: string): Part[] {
  const parts = names.map((name): Part => {
    const [, dots, param] = /^\[(\.\.\.)?([^[\].]+)\]$/.exec(name) ?? [];
    if (param === undefined && /[[\]]/.test(name)) {
      throw new SetupError(`${file}: write a param as the whole name, [name] or [...name].`);
    }
    if (!isUsableSegment(param ?? name)) {
      throw new SetupError(`${file}: no route may contain ${param ?? name}. Rename it.`);
    }
    return param === undefined
      ? { kind: "static", name }
      : { kind: dots ? "rest" : "param", name: param };
  });
  const params = parts.filter((part) => part.kind !== "static").map((part) => part.name);
  const repeated = params.find((name, index) => params.indexOf(name) !== index);
  if (repeated) throw new SetupError(`${file} has two params named ${repeated}. Rename one.`);
  if (parts.filter((part) => part.kind === "rest").length > 1) {
    throw new SetupError(`${file} has two [...rest] params, and a route can have only one.`);
  }
  return parts;
}
