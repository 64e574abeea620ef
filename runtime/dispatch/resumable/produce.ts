import { promised, sleep } from "../../base/awaitable.ts";
import { systemClock } from "../../base/clock.ts";
import { RouteError } from "../../base/errors.ts";
import { toJson } from "../../json/json.ts";
import { errorBody } from "../../protocols/error-body.ts";
import { checkReply } from "../action.ts";
import type { Call } from "../call.ts";
import { isStream, iteratorOf } from "../stream.ts";
import type { Started } from "./resumable-streams.ts";

/** The handler has no backpressure, so yield to the event loop after this time or chunk count. */
const SLICE_MS = 5;
const SLICE_CHUNKS = 500;

/** Runs a resumable action's handler to completion, even if `call` ends first. Never rejects. */
export async function produce(call: Call, msg: unknown, started: Started): Promise<void> {
  const { stream, count } = started;
  const { context, destination: { action } } = call;
  call.detachHandler(stream.signal);
  context.msg = msg;
  try {
    const given = action!.handle(context);
    const result = isStream(given) ? given : await given;
    const last = isStream(result) ? await drain(call, result, started) : result;
    if (stream.ending) return;
    const json = toJson(action!.output ? await checkReply(last, action!.output) : last);
    if (json !== undefined) count(json);
    stream.end({ json });
  } catch (error) {
    if (stream.ending) return;
    if (!(error instanceof RouteError)) call.report(error);
    stream.end({ error: errorBody(error) });
  }
}

async function drain(
  call: Call,
  values: AsyncIterable<unknown>,
  { stream, count }: Started,
): Promise<unknown> {
  const { signal } = call;
  const iterator = iteratorOf(values);
  let ended: Promise<unknown> | undefined;
  const end = (): Promise<unknown> => ended ??= promised(() => iterator.return?.());
  signal.addEventListener("abort", () => void end().catch(() => {}));
  try {
    for (let [since, chunks] = [systemClock.now(), 0]; !stream.ending;) {
      const { done, value } = await iterator.next();
      if (done || stream.ending) return value;
      const json = toJson(value);
      try {
        count(json);
      } catch (error) {
        return stream.abort(error as RouteError);
      }
      stream.push(json);
      if (++chunks < SLICE_CHUNKS && systemClock.now() - since < SLICE_MS) continue;
      await sleep(0);
      [since, chunks] = [systemClock.now(), 0];
    }
  } finally {
    await end();
  }
}
