import { newKey, type Send } from "./calls.ts";
import { type ClientError, isTransient, isUndecided } from "./error.ts";
import { KEY_MS, type SendQueue } from "./send-queue.ts";

/** Reads a stream, and returns to it after each drop. A stream with a key of the caller's is `shared`. */
export function sendResumable(
  outbox: SendQueue,
  packet: object,
  { key: shared, signal }: { key?: string; signal?: AbortSignal },
): Send {
  const sender = { ...outbox.senderOf(packet), hasChosenKey: shared !== undefined };
  return ({ chunk, resolve, reject }) => {
    const key = shared ?? newKey();
    /** `known`: the server has said that it keeps the stream. `over`: its next error is the stream's own. */
    let [had, failures, known, over, again] = [0, 0, false, false, false];
    let firstDropAt = Infinity;
    /** The last passing error on this link. */
    let refusal: ClientError | undefined;
    let timer: ReturnType<typeof setTimeout> | undefined;
    let outgoing = send();

    function send(): ReturnType<SendQueue["add"]> {
      // After so long, a stream that has run may be forgotten, and must not start again.
      const from = known || Date.now() - firstDropAt > KEY_MS ? had : undefined;
      over = false;
      return outbox.add({ ...packet, $stream: { key, from, again } }, "call", failed, (frame) => {
        if (frame.type === "stream") [known, over] = [true, !!frame.ended];
        else if (frame.type === "reply") resolve(frame.msg);
        else if (frame.type === "chunk") {
          [had, failures] = [had + 1, 0];
          chunk!(frame.msg);
        }
      }, sender);
    }

    function failed(error: ClientError): void {
      const dropped = !outbox.open && error.code === "outcome_unknown";
      const passes = dropped || (known ? !over && isUndecided(error) : isTransient(error));
      // An action that is not resumable refuses to run again, and its first error says more.
      if (!passes && error.code === "outcome_unknown") return reject(refusal ?? error);
      if (!passes || (had > 0 && !known)) return reject(error);
      [again, firstDropAt] = [true, Math.min(firstDropAt, Date.now())];
      refusal = known ? undefined : error;
      const retry = (): void => {
        if (!outbox.open) refusal = undefined;
        // Whether it may start the stream depends on when it leaves, so it does not wait in the queue.
        if (!known && !outbox.open && !outbox.closed) return void (timer = setTimeout(retry, 100));
        try {
          outgoing = send();
        } catch (error) {
          reject(error);
        }
      };
      timer = setTimeout(retry, dropped ? 0 : outbox.delay(failures++));
    }

    function cancel(): void {
      try {
        const $stream = { key, cancel: true };
        outbox.add({ ...packet, $stream }, "keyed", () => {}, () => {}, sender);
      } catch {
        // The client has closed, or its queue is full. The server ends a stream that nobody reads.
      }
    }

    return () => {
      clearTimeout(timer);
      outbox.cancel(outgoing);
      if (shared === undefined || signal?.aborted) cancel();
      else signal?.addEventListener("abort", cancel);
    };
  };
}
