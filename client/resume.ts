import { newKey, type Send } from "./calls.ts";
import { type ClientError, isTransient, isUndecided } from "./error.ts";
import { MAX_RETRY_MS, type SendQueue } from "./send-queue.ts";

/** Reads a stream, and returns to it after each drop. A stream with a key of the caller's is `chosenKey`. */
export function sendResumable(
  queue: SendQueue,
  packet: object,
  { key: chosenKey, signal }: { key?: string; signal?: AbortSignal },
): Send {
  const sender = { ...queue.senderOf(packet), hasChosenKey: chosenKey !== undefined };
  return ({ chunk, resolve, reject }) => {
    const key = chosenKey ?? newKey();
    /** `resumable`: the server has said that it keeps the stream. `ended`: its next error is the stream's own. */
    let [received, failures, resumable, ended, again] = [0, 0, false, false, false];
    let firstDropAt = Infinity;
    /** The last passing error on this link. */
    let lastError: ClientError | undefined;
    let timer: ReturnType<typeof setTimeout> | undefined;
    let outgoing = send();

    function send(): ReturnType<SendQueue["add"]> {
      // After so long, a stream that has run may be forgotten, and must not start again.
      const from = resumable || Date.now() - firstDropAt > MAX_RETRY_MS ? received : undefined;
      ended = false;
      return queue.add({ ...packet, $stream: { key, from, again } }, "call", failed, (frame) => {
        if (frame.type === "stream") [resumable, ended] = [true, !!frame.ended];
        else if (frame.type === "reply") resolve(frame.msg);
        else if (frame.type === "chunk") {
          [received, failures] = [received + 1, 0];
          chunk!(frame.msg);
        }
      }, sender);
    }

    function failed(error: ClientError): void {
      const dropped = !queue.open && error.code === "outcome_unknown";
      const canRetry = dropped || (resumable ? !ended && isUndecided(error) : isTransient(error));
      // An action that is not resumable refuses to run again, and its first error says more.
      if (!canRetry && error.code === "outcome_unknown") return reject(lastError ?? error);
      if (!canRetry || (received > 0 && !resumable)) return reject(error);
      [again, firstDropAt] = [true, Math.min(firstDropAt, Date.now())];
      lastError = resumable ? undefined : error;
      const retry = (): void => {
        if (!queue.open) lastError = undefined;
        // Whether it may start the stream depends on when it leaves, so it does not wait in the queue.
        if (!resumable && !queue.open && !queue.closed) {
          return void (timer = setTimeout(retry, 100));
        }
        try {
          outgoing = send();
        } catch (error) {
          reject(error);
        }
      };
      timer = setTimeout(retry, dropped ? 0 : queue.delay(failures++));
    }

    function cancel(): void {
      try {
        const $stream = { key, cancel: true };
        queue.add({ ...packet, $stream }, "keyed", () => {}, () => {}, sender);
      } catch {
        // The client has closed, or its queue is full. The server ends a stream that nobody reads.
      }
    }

    return () => {
      clearTimeout(timer);
      queue.cancel(outgoing);
      if (chosenKey === undefined || signal?.aborted) cancel();
      else signal?.addEventListener("abort", cancel);
    };
  };
}
