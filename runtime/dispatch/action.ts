import type { StandardSchemaV1 } from "@standard-schema/spec";
import { DONE, isThenable, later } from "../base/awaitable.ts";
import { validateOutput } from "../validation/validate-output.ts";
import { validate } from "../validation/validate.ts";
import type { Call } from "./call.ts";
import { isStream, pump } from "./stream.ts";

export function runAction(call: Call): unknown {
  const { input } = call.destination.action!;
  const { msg } = call.context;
  if (!input) return runHandler(msg, call);
  const valid = validate(input, msg, "msg");
  return isThenable(valid) ? later(valid, runHandler, call) : runHandler(valid, call);
}

function runHandler(msg: unknown, call: Call): unknown {
  if (call.stopped) throw call.stopped;
  const { queue } = call;
  const action = call.destination.action!;
  if (action.concurrent) queue.checkConcurrencyLimit(call);
  call.handlerStarted = true;
  call.context.msg = msg;
  const result = action.handle(call.context);
  if (action.concurrent) queue.unblockQueue(call);
  if (!isThenable(result)) return replyOf(result, call);
  return result === DONE ? replyOf(undefined, call) : later(result, replyOf, call);
}

function replyOf(result: unknown, call: Call): unknown {
  const { output } = call.destination.action!;
  if (!isStream(result)) return output ? checkReply(result, output) : result;
  return output ? later(pump(call, result), checkReply, output) : pump(call, result);
}

/** Returns the reply as parsed by the `output` schema, which may strip unknown fields. */
export function checkReply(reply: unknown, schema: StandardSchemaV1): unknown {
  return validateOutput(schema, reply, theReply);
}

const theReply = (): string => "The reply";
