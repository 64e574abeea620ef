import type { StreamRequest } from "../../api/protocol.ts";
import { RouteError } from "../../base/errors.ts";
import type { StreamEnding } from "../../engines/operations.ts";
import { fromMarkedJson } from "../../json/marked-json.ts";
import { errorBody } from "../../protocols/error-body.ts";
import { digest } from "../../text/digest.ts";
import { validate } from "../../validation/validate.ts";
import { runAction } from "../action.ts";
import type { Call } from "../call.ts";
import { keyOwnerOf, keyReused, senderOf } from "../keyed.ts";
import { produce } from "./produce.ts";
import type { ResumableStreams } from "./resumable-streams.ts";

const LOST: StreamEnding = {
  error: { code: "interrupted", message: "The stream is unknown, or its server has stopped." },
};

/** Starts, resumes or cancels the resumable stream that a packet names. */
export async function runResumable(
  streams: ResumableStreams,
  call: Call,
  request: StreamRequest,
): Promise<unknown> {
  const { action, route } = call.destination;
  const { key, from, again, cancel } = request;
  if (!action!.resumable) {
    if (cancel) return;
    if (!again && from === undefined) return await runAction(call);
    throw new RouteError("outcome_unknown", `The link dropped, and ${route} is not resumable.`);
  }
  const name = await digest([keyOwnerOf(call), route, key, "stream"]);
  if (cancel) return await streams.cancel(name);
  const asked = await digest([call.request]);
  if (from === undefined && !await streams.exists(name)) await start(streams, call, name, asked);
  // The message is compared only if given: a reloaded web page may know only the stream's key.
  return await read(streams, call, name, from ?? 0, call.request && asked);
}

async function start(
  streams: ResumableStreams,
  call: Call,
  name: string,
  request: string,
): Promise<void> {
  const { context, connection, destination: { action } } = call;
  const msg = action!.input ? await validate(action!.input, context.msg, "msg") : context.msg;
  if (call.stopped) throw call.stopped;
  call.queue.checkConcurrencyLimit(call);
  const started = await streams.start(name, senderOf(connection), request);
  if (started) void produce(call, msg, started);
}

async function read(
  streams: ResumableStreams,
  call: Call,
  name: string,
  from: number,
  request: string | undefined,
): Promise<unknown> {
  const { connection, queue, packet: { id } } = call;
  const { outbox, pace, protocol } = connection;
  const sendStatus = (ended?: true): void =>
    connection.sendText(protocol.encodeOptional?.({ type: "stream", id, ended }));
  const wanted = (): boolean => !call.stopped;
  const stop = new AbortController();
  if (call.stopped) throw call.stopped;
  call.readsResumableStream = true;
  queue.checkConcurrencyLimit(call);
  call.becomeStream();
  call.onStop = () => {
    stop.abort();
    // The handler survives a disconnect, but is cancelled if its user has lost access.
    if (connection.lostAccess || /^(forbidden|unauthenticated)$/.test(call.stopped!.code)) {
      streams.cancel(name).catch(() => {});
    }
  };
  sendStatus();
  queue.unblockQueue(call);

  let ending = LOST;
  for await (const page of streams.pages(name, from, stop.signal)) {
    if (request && page.request && page.request !== request) {
      ending = { error: errorBody(keyReused()) };
      break;
    }
    for (const chunk of page.chunks) {
      const json = chunk ?? undefined;
      await outbox.whenReady(wanted, () => connection.sendPaced({ type: "chunk", id, json }));
      await pace.afterChunk();
      if (!wanted()) return;
    }
    if (!page.ending) continue;
    ending = page.ending;
    break;
  }
  if (!wanted()) return;
  // Announce the end first, or the client would treat an error as a reason to resume the stream.
  sendStatus(true);
  if (!ending.error) return fromMarkedJson(ending.json);
  throw new RouteError(ending.error.code, ending.error.message, ending.error);
}
