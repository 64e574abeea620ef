import type { StandardSchemaV1 } from "@standard-schema/spec";
import type { Context, Middleware } from "../api/context.ts";
import { after, DONE, isThenable, later } from "../base/awaitable.ts";
import { validate } from "../base/validate.ts";
import { noCredentials } from "../connections/refusals.ts";
import { authorize } from "../pubsub/guards.ts";
import { runBuiltIn } from "./built-ins.ts";
import type { Call } from "./call.ts";
import { runKeyed } from "./keyed.ts";
import { isStream, pump } from "./stream.ts";

/**
 * Takes a packet through global middleware, each folder's middleware and guard, the action's own
 * middleware, validation and the handler. The result is a promise only if one of those made one.
 */
export function runPipeline(call: Call): unknown {
  const { connection, destination } = call;
  if (connection.barred && destination.verb !== "$auth") throw noCredentials();
  const { middleware } = connection.core;
  return middleware.length > 0 ? runGlobal(call, middleware, 0) : runSteps(call, 0);
}

function runGlobal(call: Call, middleware: readonly Middleware[], index: number): unknown {
  if (index === middleware.length) return runSteps(call, 0);
  return wrap(middleware[index]!, call.context, () => runGlobal(call, middleware, index + 1));
}

function runSteps(call: Call, index: number): unknown {
  if (call.stopped) throw call.stopped;
  const { steps, action, verb, refusal } = call.destination;
  if (index < steps.length) return runStep(call, index);
  if (refusal) throw refusal;
  if (!action) return runBuiltIn(call);
  const key = verb ? undefined : call.packet.key;
  return key ? runKeyed(call, key, runAction) : runAction(call);
}

function runStep(call: Call, index: number): unknown {
  const { steps, topic } = call.destination;
  const step = steps[index]!;
  const rest = (): unknown => runSteps(call, index + 1);
  if (step.guard) return after(authorize(call.connection, step.guard, topic!, call), rest);
  const c = call.context;
  if (!step.params) return wrap(step.middleware, c, rest);

  // The middleware's folder has other names for the params, so it is shown those.
  const [own, routes] = [step.params, c.params];
  c.params = own;
  return wrap(step.middleware, c, async () => {
    c.params = routes;
    try {
      return await rest();
    } finally {
      c.params = own;
    }
  });
}

function runAction(call: Call): unknown {
  const { input } = call.destination.action!;
  const { msg } = call.context;
  if (!input) return runHandler(msg, call);
  const valid = validate(input, msg, "msg");
  return isThenable(valid) ? later(valid, runHandler, call) : runHandler(valid, call);
}

function runHandler(msg: unknown, call: Call): unknown {
  if (call.stopped) throw call.stopped;
  const { inbox } = call.connection;
  const action = call.destination.action!;
  if (action.concurrent) inbox.checkRoomBeside(call);
  call.started = true;
  call.context.msg = msg;
  const result = action.handle(call.context);
  if (action.concurrent) inbox.stepAside(call);
  if (!isThenable(result)) return replyOf(result, call);
  return result === DONE ? replyOf(undefined, call) : later(result, replyOf, call);
}

function replyOf(result: unknown, call: Call): unknown {
  const { output } = call.destination.action!;
  if (!isStream(result)) return output ? checkReply(result, output) : result;
  return output ? later(pump(call, result), checkReply, output) : pump(call, result);
}

function checkReply(reply: unknown, schema: StandardSchemaV1): unknown {
  return after(schema["~standard"].validate(reply), ({ issues }) => {
    if (issues) {
      throw new Error(`The reply does not fit the action's output: ${issues[0]?.message}`);
    }
    return reply;
  });
}

/** Runs one middleware around `rest`, without waiting if it only passes on what `next` gave it. */
function wrap(middleware: Middleware, c: Context, rest: () => unknown): unknown {
  let inner: Promise<unknown> | undefined;
  let ready: { value: unknown } | undefined;

  const next = (): Promise<unknown> => {
    if (inner) throw new Error("A middleware called next() twice.");
    try {
      const result = rest();
      if (result === DONE) ready = { value: undefined };
      else if (!isThenable(result)) ready = { value: result };
      inner = Promise.resolve(result);
    } catch (error) {
      inner = Promise.reject(error);
    }
    // The middleware may ignore this promise. Its failure then comes out below.
    if (!ready) inner.catch(() => {});
    return inner;
  };

  const returned = middleware(c, next);
  if (ready && returned === inner) return ready.value;
  return after(returned, (value) => value !== undefined ? value : ready ? ready.value : inner);
}
