import type { StandardSchemaV1 } from "@standard-schema/spec";
import type { Middleware, UserRule } from "../api/context.ts";
import type { AnyActionOptions, AnyTopicDefinition, AnyTopicOptions } from "../api/definitions.ts";
import type { RawParams } from "../api/topic.ts";
import { isThenable } from "../base/awaitable.ts";
import { RouteError } from "../base/errors.ts";
import {
  decodeSegment,
  isUsableSegment,
  nameOf,
  segmentsOf,
  splitPath,
} from "../text/path-segments.ts";
import { checkName } from "../validation/check-name.ts";
import { validate } from "../validation/validate.ts";
import type { ActionFile, RouteFile, TopicFile } from "./route-file.ts";
import { actionAt, match, patternOf, type RouteNode, type Stop, topicAt } from "./tree.ts";

/** What decides who may use a topic or a route. */
export interface Protection {
  /** The topics, a topic's own included, whose `authorize` covers it. Outermost first. */
  readonly guards: readonly TopicAddress[];
  /** The `requireUser` and `requireRole` of its folders, and of an action itself. */
  readonly rules: readonly UserRule[];
}

/** A topic's name, and what the route tree says about it. */
export interface TopicAddress extends Protection {
  readonly name: string;
  readonly params: RawParams;
  /** Such as `/room/:roomId`. Absent with the definition. */
  readonly pattern: string | undefined;
  /** Absent when the name has no `_topic.ts`. Only the server can subscribe a connection then. */
  readonly definition: AnyTopicDefinition | undefined;
  readonly options: AnyTopicOptions;
}

/** Something that a packet passes on its way in. */
type Step =
  | { readonly guard: TopicAddress }
  /** `params` is given when the middleware's folder names them differently from the route's. */
  | { readonly guard?: undefined; readonly middleware: Middleware; readonly params?: RawParams };

/** Where a packet's route leads: to an action, to a built-in verb, or to a refusal. */
export interface Destination {
  readonly route: string;
  readonly params: RawParams;
  readonly topic: TopicAddress | undefined;
  readonly steps: readonly Step[];
  /** Such as `/room/:roomId/join`. Absent for a route that matches nothing. */
  readonly pattern?: string;
  /** Its name in `routes.yaml`. */
  readonly name?: string;
  readonly action?: AnyActionOptions;
  readonly verb?: string;
  readonly refusal?: RouteError;
}

const VERBS = ["$subscribe", "$unsubscribe", "$history"];
const NO_PARAMS: RawParams = Object.freeze({});

export function resolveRoute(root: RouteNode, route: string): Destination {
  const spelled = splitPath(route);
  const verb = spelled.at(-1)?.startsWith("$") ? spelled.pop() : undefined;
  const segments = spelled.map(decodeSegment);
  const name = nameOf(segments);
  const canonical = verb ? `${name === "/" ? "" : name}/${verb}` : name;
  try {
    if (segments.every(isUsableSegment)) {
      const { found, trail } = match(root, segments, verb ? "topic" : "action");
      const auth = root.statics.get("$auth")?.actions[0];
      if (auth && canonical === "/$auth") return toAuth(new Path(segments, trail), auth);
      if (verb) return toVerb(canonical, verb, new Path(segments, trail), found);
      if (found && !(auth && name === "/%24auth")) {
        return toAction(canonical, segments, trail);
      }
    }
    throw notFound(canonical);
  } catch (error) {
    if (!(error instanceof RouteError)) throw error;
    return refused(canonical, error);
  }
}

export function resolveTopic(root: RouteNode, name: string): TopicAddress {
  checkName("A topic's name", name);
  const segments = segmentsOf(name);
  if (!segments.every(isUsableSegment)) {
    throw new RouteError("not_found", `${JSON.stringify(name)} cannot be a topic's name.`);
  }
  const { found, trail } = match(root, segments, "topic");
  return new Path(segments, trail).topicAtEnd(found);
}

export function protectionOf(steps: readonly Step[]): Protection {
  return {
    guards: steps.flatMap((step) => step.guard ?? []),
    rules: steps.flatMap((step) => step.guard ? [] : [step.middleware]).filter(isUserRule),
  };
}

export function isUserRule(middleware: Middleware): middleware is UserRule {
  return "checkUser" in middleware;
}

/** Where a packet goes that only asks to go on as a guest. */
export const AS_GUEST: Destination = {
  route: "/$auth",
  params: NO_PARAMS,
  topic: undefined,
  steps: [],
  action: { handle() {} },
};

export function refused(route: string, refusal: RouteError): Destination {
  return { route, params: NO_PARAMS, topic: undefined, steps: [], refusal };
}

export function notFound(route: string): RouteError {
  return new RouteError("not_found", `No route matches ${route}.`);
}

function toAction(route: string, segments: readonly string[], trail: readonly Stop[]): Destination {
  const file = actionAt(segments, trail)!;
  const path = new Path(segments, trail, file);
  const { options } = file.definition;
  return {
    route,
    params: path.paramsOfAction(file),
    topic: path.topics.findLast((topic) => topic !== undefined),
    steps: [...path.steps(file), ...ownSteps(options)],
    pattern: patternOf(file),
    name: file.definition.entry?.name,
    action: options,
  };
}

/** `/$auth` is answered by the action of that name, which no guard keeps a guest from. */
function toAuth(path: Path, { definition: { options: action } }: ActionFile): Destination {
  const steps = [...path.steps(undefined).filter((step) => !step.guard), ...ownSteps(action)];
  return {
    route: "/$auth",
    params: NO_PARAMS,
    topic: undefined,
    steps,
    action,
    verb: "$auth",
    pattern: "/$auth",
  };
}

function ownSteps({ middleware = [] }: AnyActionOptions): Step[] {
  return [middleware].flat().map((each) => ({ middleware: each }));
}

function toVerb(route: string, verb: string, path: Path, found: boolean): Destination {
  const topic = path.topicAtEnd(found);
  const steps = path.steps(found ? path.files.at(-1) : undefined);
  // Leaving needs no permission, and a folder without a topic has nothing to guard.
  const unguarded = verb === "$unsubscribe" || !found;
  return {
    route,
    params: topic.params,
    topic,
    steps: unguarded ? steps.filter((step) => !step.guard) : steps,
    verb,
    pattern: found && VERBS.includes(verb)
      ? `${topic.pattern!.replace(/\/$/, "")}/${verb}`
      : undefined,
    name: topic.definition?.entry?.name,
  };
}

/** A route's way through the tree, with the topics along it. */
class Path {
  readonly segments: readonly string[];
  readonly trail: readonly Stop[];
  /** For each stop of the trail, its topic if it has one, and that topic's file. */
  readonly topics: (TopicAddress | undefined)[] = [];
  readonly files: (TopicFile | undefined)[];
  #guards: readonly TopicAddress[] = [];
  #rules: readonly UserRule[] = [];
  /** Whether a guard or middleware along it could refuse a client. */
  readonly #isProtected: boolean;

  constructor(segments: readonly string[], trail: readonly Stop[], action?: ActionFile) {
    this.segments = segments;
    this.trail = trail;
    this.files = trail.map(({ node }) => topicAt(node, segments, trail));
    this.#isProtected = action?.definition.options.middleware !== undefined ||
      trail.some(({ node }, index) =>
        node.middleware.length > 0 || this.files[index]?.definition.options.authorize
      );
    const target = action ?? this.files.at(-1);
    for (const [index, { node, end }] of trail.entries()) {
      const file = this.files[index];
      const rules = node.middleware.flatMap(({ middleware }) => middleware).filter(isUserRule);
      if (rules.length > 0) this.#rules = [...this.#rules, ...rules];
      if (!file && !node.topics.every((topic) => isBeside(target, topic))) {
        throw notFound(nameOf(segments));
      }
      if (!file) {
        this.topics.push(undefined);
        continue;
      }
      const { definition } = file;
      const guards = [...this.#guards];
      const topic: TopicAddress = {
        name: nameOf(segments.slice(0, end)),
        params: this.#params(file, definition.options.params),
        pattern: patternOf(file),
        definition,
        options: definition.options,
        guards,
        rules: this.#rules,
      };
      if (definition.options.authorize) guards.push(topic);
      this.#guards = guards;
      this.topics.push(topic);
    }
  }

  topicAtEnd(found: boolean): TopicAddress {
    if (found) return this.topics.at(-1)!;
    const name = nameOf(this.segments);
    return {
      name,
      params: NO_PARAMS,
      pattern: undefined,
      definition: undefined,
      options: {},
      guards: this.#guards,
      rules: this.#rules,
    };
  }

  /** An action's params, as its topic's schema and then its own have made them. */
  paramsOfAction(file: ActionFile): RawParams {
    const { topic: maker, options } = file.definition;
    const inherited = this.files.flatMap((topic, index) =>
      topic && (topic.definition.options === maker?.options || isWithin(file, topic))
        ? [this.topics[index]!]
        : []
    );
    const params = Object.assign(this.#raw(file), ...inherited.map((topic) => topic.params));
    return Object.freeze({
      ...params,
      ...(options.params && this.#check(options.params, file)),
    });
  }

  /** Each folder's middleware and then its guard, outermost first. */
  steps(target: RouteFile | undefined): Step[] {
    return this.trail.flatMap(({ node }, index): Step[] => {
      const steps = node.middleware.flatMap((file) => {
        const params = target && isWithin(target, file)
          ? undefined
          : Object.freeze(this.#raw(file));
        return file.middleware.map((middleware) => ({ middleware, params }));
      });
      const topic = this.topics[index];
      return topic?.options.authorize ? [...steps, { guard: topic }] : steps;
    });
  }

  #params(file: RouteFile, schema: StandardSchemaV1 | undefined): RawParams {
    const raw = this.#raw(file);
    return Object.freeze(schema ? { ...raw, ...this.#check(schema, file) } : raw);
  }

  /** Params are checked ahead of guards and middleware, and a schema's message may list the valid values. */
  #check(schema: StandardSchemaV1, file: RouteFile): RawParams {
    try {
      return check(schema, this.#raw(file), file);
    } catch (error) {
      if (!this.#isProtected || !(error instanceof RouteError)) throw error;
      const names = new Set(error.issues?.map(({ path }) => path));
      const issues = Array.from(names, (path) => ({ path, message: "It is not valid." }));
      const place = issues[0]?.path ? ` at ${issues[0].path}` : "";
      throw new RouteError(error.code, `Invalid params for ${patternOf(file)}${place}.`, {
        issues,
      });
    }
  }

  #raw({ parts }: RouteFile): Record<string, string> {
    const params: Record<string, string> = {};
    parts.forEach(({ kind, name }, index) => {
      if (kind === "static") return;
      const [before, at] = [this.trail[index]!, this.trail[index + 1]!];
      params[name] = this.segments.slice(before.end, at.end).join("/");
    });
    return params;
  }
}

/** Whether a file lies in the other's folder, and not just in a sibling with other param names. */
function isWithin(file: RouteFile, folder: RouteFile): boolean {
  return folder.parts.every(({ name }, index) => file.parts[index]?.name === name);
}

/** Whether `routes.yaml` gives a file a param of its own, with a requirement, where a topic has one. */
function isBeside(file: ActionFile | TopicFile | undefined, topic: TopicFile): boolean {
  if (
    !file || (file.kind === "action" && file.definition.topic?.options === topic.definition.options)
  ) return false;
  return topic.parts.every(({ name, requirement }, index) => {
    const own = file.parts[index];
    return !requirement || (own?.requirement && own.name !== name);
  });
}

function check(schema: StandardSchemaV1, raw: RawParams, file: RouteFile): RawParams {
  const params = validate(schema, raw, `params for ${patternOf(file)}`);
  if (!isThenable(params)) return params as RawParams;
  params.then(undefined, () => {});
  throw new Error(
    `${file.file}: params must be a synchronous schema. Do slow checks in authorize.`,
  );
}
