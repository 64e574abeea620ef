import { SetupError } from "../errors.ts";
import type { ActionFile, MiddlewareFile, Part, RouteFile, TopicFile } from "./route-file.ts";
import { encodeSegment } from "./segments.ts";

/** One place in the route tree. Sibling `[a]` and `[b]` folders are the same place. */
export interface RouteNode {
  readonly statics: Map<string, RouteNode>;
  param?: RouteNode;
  rest?: RouteNode;
  /** Several only if `routes.yaml` tells them apart by requirements. */
  readonly actions: ActionFile[];
  topic?: TopicFile;
  readonly middleware: MiddlewareFile[];
}

/** A node that a route passed, and how many of its segments were used up by then. */
export interface Stop {
  readonly node: RouteNode;
  readonly end: number;
}

interface Match {
  readonly found: boolean;
  /** From the root on. Without a find, it ends at the innermost folder that could not be left. */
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
    } else if (file.kind === "topic") {
      if (node.topic) throw clash(node.topic, file);
      node.topic = file;
    } else {
      const twin = node.actions.find((other) => !canShare(other, file));
      if (twin) throw clash(twin, file);
      node.actions.push(file);
      node.actions.sort((a, b) =>
        Number(!requirementsOf(a)) - Number(!requirementsOf(b)) || lineOf(a) - lineOf(b)
      );
    }
  }
  return root;
}

/** An action that a topic made looks guarded by that topic, so it must really be. */
export function checkEnclosed(root: RouteNode, { definition, parts, file }: ActionFile): void {
  if (!definition.topic) return;
  const nodes = parts.reduce((above, part) => [...above, childOf(above.at(-1)!, part)], [root]);
  if (nodes.some((node) => node.topic?.definition.options === definition.topic!.options)) return;
  throw new SetupError(
    `${file} is made by a topic whose folder it is not in. Move it there, or use defineAction.`,
  );
}

/** Finds the action or topic at `segments`: static first, then `[param]`, then `[...rest]`. */
export function match(
  root: RouteNode,
  segments: readonly string[],
  wanted: "action" | "topic",
): Match {
  const trail: Stop[] = [];
  const has = (node: RouteNode): object | undefined =>
    wanted === "topic" ? node.topic : actionAt(segments, trail);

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
      if (end === last && (node.topic || node.middleware.length > 0)) return "stuck";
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

/** The action at the end of a trail, if one there takes these segments. */
export function actionAt(
  segments: readonly string[],
  trail: readonly Stop[],
): ActionFile | undefined {
  return trail.at(-1)!.node.actions.find((file) => meetsRequirements(file, segments, trail));
}

export function meetsRequirements(
  { parts }: RouteFile,
  segments: readonly string[],
  trail: readonly Stop[],
): boolean {
  return parts.every(({ requirement }, index) =>
    requirement?.test(segments[trail[index]!.end]!) ?? true
  );
}

function requirementsOf({ parts }: ActionFile): string {
  return parts.map(({ requirement }, index) => requirement ? `${index}${requirement}` : "").join(
    "",
  );
}

function canShare(a: ActionFile, b: ActionFile): boolean {
  return !!a.definition.entry && !!b.definition.entry && requirementsOf(a) !== requirementsOf(b);
}

function lineOf({ definition }: ActionFile): number {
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
  return { statics: new Map(), actions: [], middleware: [] };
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
