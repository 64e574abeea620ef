import { newKey, type Send } from "./calls.ts";
import { type ClientError, isTransient, isUndecided } from "./error.ts";
import { MAX_RETRY_MS, type SendQueue } from "./send-queue.ts";

/** Reads a stream, and resumes it after each disconnection or transient error. */
export function sendResumable(
  queue: SendQueue,
  packet: object,
  { key: chosenKey, signal }: { key?: string; signal?: AbortSignal },
): Send {
  const sender = { ...queue.senderOf(packet), hasChosenKey: chosenKey !== undefined };
  return ({ chunk, resolve, reject }) => {
    const key = chosenKey ?? newKey();
    /** `resumable`: the server keeps the stream. `ended`: its next error is final. */
    let [received, failures, resumable, ended, again] = [0, 0, false, false, false];
    let firstDropAt = Infinity;
    let lastError: ClientError | undefined;
    let timer: ReturnType<typeof setTimeout> | undefined;
    let outgoing = send();

    function send(): ReturnType<SendQueue["add"]> {
      // With `from`, the server never starts the handler. Send it once the server may have
      // forgotten the key, or the stream could run twice.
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
      // A non-resumable action refuses the retry. Report the original error, which says more.
      if (!canRetry && error.code === "outcome_unknown") return reject(lastError ?? error);
      if (!canRetry || (received > 0 && !resumable)) return reject(error);
      [again, firstDropAt] = [true, Math.min(firstDropAt, Date.now())];
      lastError = resumable ? undefined : error;
      const retry = (): void => {
        if (!queue.open) lastError = undefined;
        // Poll instead of queueing offline, because `from` depends on when the packet is sent.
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
        // The client is closed or its queue is full. The server ends an unread stream anyway.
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
