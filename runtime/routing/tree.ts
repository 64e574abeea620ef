import { SetupError } from "../base/errors.ts";
import { encodeSegment } from "../text/path-segments.ts";
import type { ActionFile, MiddlewareFile, Part, RouteFile, TopicFile } from "./route-file.ts";

/** Sibling param folders, such as `[a]` and `[b]`, share one node. */
export interface RouteNode {
  readonly statics: Map<string, RouteNode>;
  param?: RouteNode;
  rest?: RouteNode;
  /** A node has several actions or topics only if `routes.yaml` requirements tell them apart. */
  readonly actions: ActionFile[];
  readonly topics: TopicFile[];
  readonly middleware: MiddlewareFile[];
}

/** A node on a matched path. `end` is how many of the route's segments were consumed by then. */
export interface Stop {
  readonly node: RouteNode;
  readonly end: number;
}

interface Match {
  readonly found: boolean;
  /** Starts at the root. Without a match, ends at the deepest folder with a topic or middleware. */
  readonly trail: readonly Stop[];
}

export function buildTree(files: readonly RouteFile[]): RouteNode {
  const root = newNode();
  for (const file of files) {
    const node = file.parts.reduce(childOf, root);
    if (file.kind === "middleware") {
      const twin = node.middleware.find((other) => patternOf(other) === patternOf(file));
      if (twin && sameButForExtension(twin.file, file.file)) throw clash(twin, file);
      node.middleware.push(file);
    } else if (file.kind === "topic") addCandidate(node.topics, file);
    else addCandidate(node.actions, file);
  }
  return root;
}

/** Adds a file to a node. Routes with requirements sort first, then by line in `routes.yaml`. */
function addCandidate<File extends ActionFile | TopicFile>(candidates: File[], file: File): void {
  const twin = candidates.find((other) => !canShare(other, file));
  if (twin) throw clash(twin, file);
  candidates.push(file);
  candidates.sort((a, b) =>
    Number(!requirementsOf(a)) - Number(!requirementsOf(b)) || lineOf(a) - lineOf(b)
  );
}

/** Throws if a `topic.action(…)` is outside its topic's folder, where it would be unguarded. */
export function checkEnclosed(root: RouteNode, { definition, parts, file }: ActionFile): void {
  if (!definition.topic) return;
  if (
    nodesAlong(root, parts).some(({ topics }) => topics.some((topic) => made(topic, definition)))
  ) return;
  throw new SetupError(
    `${file} is made by a topic whose folder it is not in. Move it there, or use defineAction.`,
  );
}

/** Whether a guard covers every topic that the file defines. */
export function isGuarded(root: RouteNode, file: TopicFile): boolean {
  const guards = ({ definition }: TopicFile): boolean => !!definition.options.authorize;
  // An ancestor counts only if it always applies, so one of its topics must have no requirements.
  const above = nodesAlong(root, file.parts).slice(0, -1).some(({ topics }) =>
    topics.every(guards) && topics.some((each) => requirementsOf(each) === "")
  );
  return above || guards(file);
}

function nodesAlong(root: RouteNode, parts: readonly Part[]): RouteNode[] {
  return parts.reduce((above, part) => [...above, childOf(above.at(-1)!, part)], [root]);
}

/** Finds the action or topic at `segments`: static first, then `[param]`, then `[...rest]`. */
export function match(
  root: RouteNode,
  segments: readonly string[],
  wanted: "action" | "topic",
): Match {
  const trail: Stop[] = [];
  const has = (node: RouteNode): object | undefined =>
    wanted === "topic" ? node.topics[0] : actionAt(segments, trail);

  function enter(
    node: RouteNode | undefined,
    first: number,
    last: number,
  ): "found" | "stuck" | void {
    if (!node) return;
    for (let end = first; end <= last; end++) {
      trail.push({ node, end });
      const outcome = end === segments.length ? has(node) && "found" : descend(node, end);
      if (outcome) return outcome;
      if (end === last && node.topics.length + node.middleware.length > 0) return "stuck";
      trail.pop();
    }
  }

  function descend(node: RouteNode, at: number): "found" | "stuck" | void {
    return enter(node.statics.get(segments[at]!), at + 1, at + 1) ||
      enter(node.param, at + 1, at + 1) ||
      enter(node.rest, at + 1, segments.length);
  }

  return { found: enter(root, 0, 0) === "found", trail };
}

export function hasShape(node: RouteNode | undefined, segments: readonly string[]): boolean {
  if (!node) return false;
  if (segments.length === 0) return node.actions.length > 0;
  const { statics, param, rest } = node;
  const below = segments.slice(1);
  return hasShape(statics.get(segments[0]!), below) || hasShape(param, below) ||
    below.some((_, from) => hasShape(rest, below.slice(from))) || hasShape(rest, []);
}

export function actionAt(
  segments: readonly string[],
  trail: readonly Stop[],
): ActionFile | undefined {
  // Skip an action if another topic matched in place of its own, as the wrong guard would run.
  const isUnderOtherTopic = ({ definition }: ActionFile): boolean =>
    trail.some(({ node }) => {
      const chosen = node.topics.length > 1 && topicAt(node, segments, trail);
      return chosen && !made(chosen, definition) &&
        node.topics.some((topic) => made(topic, definition));
    });
  return trail.at(-1)!.node.actions
    .find((file) => meetsRequirements(file, segments, trail) && !isUnderOtherTopic(file));
}

export function topicAt(
  node: RouteNode,
  segments: readonly string[],
  trail: readonly Stop[],
): TopicFile | undefined {
  return node.topics.find((file) => meetsRequirements(file, segments, trail));
}

function made(topic: TopicFile, action: ActionFile["definition"]): boolean {
  return topic.definition.options === action.topic?.options;
}

function meetsRequirements(
  { parts }: RouteFile,
  segments: readonly string[],
  trail: readonly Stop[],
): boolean {
  return parts.every(({ requirement }, index) =>
    requirement?.test(segments[trail[index]!.end]!) ?? true
  );
}

function requirementsOf({ parts }: RouteFile): string {
  return parts.map(({ requirement }, index) => requirement ? `${index}${requirement}` : "").join(
    "",
  );
}

function canShare(a: ActionFile | TopicFile, b: ActionFile | TopicFile): boolean {
  const [one, other] = [a, b].map((file) =>
    file.kind === "action" ? file.definition.topic : undefined
  );
  const makersDiffer = !!one && !!other && one.options !== other.options;
  return !!a.definition.entry && !!b.definition.entry &&
    (makersDiffer || requirementsOf(a) !== requirementsOf(b));
}

function lineOf({ definition }: ActionFile | TopicFile): number {
  return Number(definition.entry?.place.split(":").at(-1));
}

/** A file's route as people write it, such as `/room/:roomId/join`. */
export function patternOf({ parts }: { parts: readonly Part[] }): string {
  return spell(parts, ({ kind, name }) => (kind === "rest" ? "*" : ":") + name);
}

function spell(parts: readonly Part[], param: (part: Part) => string): string {
  const spelled = parts.map((p) => p.kind === "static" ? encodeSegment(p.name) : param(p));
  return ("/" + spelled.join("/")).replace(/^\/%24auth$/, "/$$auth");
}

function newNode(): RouteNode {
  return { statics: new Map(), actions: [], topics: [], middleware: [] };
}

function childOf(node: RouteNode, { kind, name }: Part): RouteNode {
  if (kind !== "static") return node[kind] ??= newNode();
  if (!node.statics.has(name)) node.statics.set(name, newNode());
  return node.statics.get(name)!;
}

function sameButForExtension(a: string, b: string): boolean {
  return a !== b && a.slice(0, -2) === b.slice(0, -2);
}

function clash(a: RouteFile, b: RouteFile): SetupError {
  const route = spell(a.parts, ({ kind }) => kind === "rest" ? "**" : "*");
  return new SetupError(`${a.file} and ${b.file} both match ${route}. Rename or remove one.`);
}
