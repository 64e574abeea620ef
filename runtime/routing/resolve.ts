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

export interface Protection {
  /** The topics whose `authorize` applies, outermost first. A topic's list can include itself. */
  readonly guards: readonly TopicAddress[];
  /** The `requireUser` and `requireRole` middleware of the enclosing folders and the action. */
  readonly rules: readonly UserRule[];
}

export interface TopicAddress extends Protection {
  readonly name: string;
  readonly params: RawParams;
  /** Such as `/room/:roomId`. Undefined if the topic has no definition. */
  readonly pattern: string | undefined;
  /** Undefined if no `_topic.ts` matches. Then only the server can subscribe a connection. */
  readonly definition: AnyTopicDefinition | undefined;
  readonly options: AnyTopicOptions;
}

/** A guard or middleware that a packet goes through before its handler. */
type Step =
  | { readonly guard: TopicAddress }
  /** `params` is set if the middleware's folder names the params differently from the route. */
  | { readonly guard?: undefined; readonly middleware: Middleware; readonly params?: RawParams };

/** What a packet's route resolves to: an action, a built-in such as `$subscribe`, or an error. */
export interface Destination {
  readonly route: string;
  readonly params: RawParams;
  readonly topic: TopicAddress | undefined;
  readonly steps: readonly Step[];
  /** Such as `/room/:roomId/join`. Absent for a route that matches nothing. */
  readonly pattern?: string;
  /** The route's name in `routes.yaml`. */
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

/** A no-op `/$auth`, for a client that only asks to continue as a guest. */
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

/** Resolves `/$auth` to its action. Guards are skipped, so that guests can always sign in. */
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
  // Skip guards when unsubscribing, which needs no permission, and when no topic matched.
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

/** The nodes that a route passes through in the tree, and the topics defined at them. */
class Path {
  readonly segments: readonly string[];
  readonly trail: readonly Stop[];
  /** `topics` and `files` are parallel to `trail`, with undefined where a node has no topic. */
  readonly topics: (TopicAddress | undefined)[] = [];
  readonly files: (TopicFile | undefined)[];
  #guards: readonly TopicAddress[] = [];
  #rules: readonly UserRule[] = [];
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
      if (!file && !node.topics.every((topic) => isOutside(target, topic))) {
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

  /** Returns an action's params, parsed by its topics' schemas and then by its own. */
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

  /** Lists each folder's middleware and then its guard, outermost folder first. */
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

  /**
   * Validates params. On a protected route the schema's messages are hidden, because they may list
   * the valid values and the client has not passed the guards or middleware yet.
   */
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

/** Whether `file` is inside `folder`, and not in a sibling folder with other param names. */
function isWithin(file: RouteFile, folder: RouteFile): boolean {
  return folder.parts.every(({ name }, index) => file.parts[index]?.name === name);
}

/**
 * Whether a `routes.yaml` route is outside a topic of the same shape. It is if, wherever the
 * topic's param has a requirement, the route's param has another name and its own requirement.
 */
function isOutside(file: ActionFile | TopicFile | undefined, topic: TopicFile): boolean {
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
