import * as v from "valibot";
import { type App, RouteError, type Topic } from "../../portable.ts";
import { readJson, withBytes } from "../../runtime/protocols/mod.ts";

const TARGETS = ["topic", "pattern", "user", "connection", "emit"] as const;
const MAX_COMMANDS = 1000;
const RUNTIME_EVENT =
  /^(error|(server|connection)\..*|(plugin|middleware)\.registered|topic\.(opened|closed)|message\.(received|answered|sent))$/;

const name = v.optional(v.pipe(v.string("must be a string"), v.minLength(1, "must not be empty")));
const stateKey = v.optional(v.string("must be a string"));

const commandShape = v.strictObject(
  {
    topic: name,
    pattern: name,
    user: name,
    connection: name,
    emit: name,
    event: name,
    msg: v.optional(v.unknown()),
    set: stateKey,
    delete: stateKey,
    value: v.optional(v.unknown()),
    ttl: v.optional(
      v.custom<number>(
        (ttl) => Number.isSafeInteger(ttl) && Number(ttl) > 0,
        "must be a whole number above 0",
      ),
    ),
  },
  ({ expected }) => expected === "never" ? "is not a known key" : "must be an object",
);

export type Command = v.InferOutput<typeof commandShape>;

export function parseCommands(text: string, limits: App["settings"]["limits"]): Command[] {
  const { messageDepth, routeBytes } = limits;
  let body: unknown;
  try {
    body = readJson(text, limits, 2);
  } catch (error) {
    throw invalid(error instanceof RouteError ? error.message : "The body is not JSON.");
  }
  const items = Array.isArray(body) ? body : [body];
  if (items.length === 0 || items.length > MAX_COMMANDS) {
    throw invalid(`A list must have 1 to ${MAX_COMMANDS} items.`);
  }
  return items.map((item, index) => {
    const where = Array.isArray(body) ? `Item ${index}` : "The body";
    const { success, output, issues } = v.safeParse(commandShape, item, { abortEarly: true });
    if (!success) {
      throw invalid(`${where}: ${v.getDotPath(issues[0]) ?? "it"} ${issues[0].message}.`);
    }
    if (TARGETS.filter((target) => output[target]).length !== 1) {
      throw invalid(`${where} needs exactly one of ${TARGETS.join(", ")}.`);
    }
    if (["set", "delete", "value", "ttl"].some((key) => key in output)) checkWrite(output, where);
    else if (!output.emit === !output.event) {
      throw invalid(`${where} needs an event, unless it has emit, set or delete.`);
    }
    if (new TextEncoder().encode(output.topic ?? output.pattern).length > routeBytes) {
      const what = output.topic ? "topic's name" : "pattern";
      throw invalid(`The ${what} is over the limit routeBytes (${routeBytes}).`);
    }
    if (new TextEncoder().encode(output.set ?? output.delete).length > routeBytes) {
      throw invalid(`The key is over the limit routeBytes (${routeBytes}).`);
    }
    checkValue(output.msg ?? output.value, messageDepth, messageDepth);
    return text.includes(`$binary"`) ? withBytes(output) as Command : output;
  });
}

/** Validates a command without running it, so that a bad list fails before any of it runs. */
export async function check(app: App, command: Command): Promise<void> {
  const { topic: name, pattern, connection: id, event, msg } = command;
  if (id && await app.connections({ id }).count() === 0) {
    throw new RouteError("not_found", `There is no connection ${id}.`);
  }
  if (RUNTIME_EVENT.test(command.emit ?? "")) {
    throw invalid(`Only the runtime emits ${command.emit}.`);
  }
  if (pattern) await app.topics(pattern).validate(event!, msg);
  if (!name) return;
  const topic = await find(app, name);
  if (event) return await topic.validate(event, msg);
  const { state } = topic;
  if (!state.declared) throw new RouteError("not_found", `${topic.name} has no state.`);
  await (command.set === undefined
    ? state.validate(command.delete!)
    : state.validate(command.set, command.value));
}

export function execute(app: App, { event, msg, value, ttl, ...to }: Command): Promise<void> {
  if (to.set !== undefined) return app.topic(to.topic!).state.set(to.set, value, { ttl });
  if (to.delete !== undefined) return app.topic(to.topic!).state.delete(to.delete);
  if (to.topic) return app.topic(to.topic).publish(event!, msg);
  if (to.pattern) return app.topics(to.pattern).publish(event!, msg);
  if (to.emit) return app.emit(to.emit as never, msg as never);
  // The cast lets a backend send events that the application's `DirectEvents` does not list.
  const audience = app.connections(to.user ? { user: to.user } : { id: to.connection! });
  return (audience as { send(event: string, msg: unknown): Promise<void> }).send(event!, msg);
}

function checkWrite(command: Command, where: string): void {
  const keys = Object.keys(command).sort().join();
  if (["set,topic,value", "set,topic,ttl,value", "delete,topic"].includes(keys)) return;
  throw invalid(`${where} needs a topic, and either set with a value and maybe a ttl, or delete.`);
}

async function find(app: App, name: string): Promise<Topic> {
  const topic = app.topic(name);
  if (topic.pattern !== undefined || await topic.count() > 0) return topic;
  throw new RouteError("not_found", `There is no topic ${topic.name}.`);
}

function checkValue(value: unknown, levels: number, messageDepth: number): void {
  if (typeof value !== "object" || value === null) return;
  if (levels === 0) throw invalid(`A msg is over the limit messageDepth (${messageDepth}).`);
  if (Object.hasOwn(value, "__proto__")) throw invalid(`"__proto__" cannot be a key.`);
  for (const inner of Object.values(value)) checkValue(inner, levels - 1, messageDepth);
}

export function invalid(message: string): RouteError {
  return new RouteError("invalid_message", message);
}
