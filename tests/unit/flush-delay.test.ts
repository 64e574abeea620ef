import { afterEach, expect, jest, test } from "bun:test";
import { FlushDelay } from "../../runtime/connections/flush-delay.ts";

afterEach(() => jest.useRealTimers());

test("a flush waits only soon after a long one, while events come, and for a bounded time", () => {
  jest.useFakeTimers();
  const waited = (flushMs, idleMs, eventsCome) => {
    const [gathering, began] = [new FlushDelay(), performance.now()];
    jest.advanceTimersByTime(flushMs);
    gathering.flushed(began);
    jest.advanceTimersByTime(idleMs);
    let total = 0;
    for (let ms; (ms = gathering.wait(total === 0 || eventsCome)) > 0; total += ms) {
      jest.advanceTimersByTime(ms);
    }
    return Math.round(total);
  };
  expect([waited(3, 0, true), waited(20, 40, true), waited(20, 0, false)]).toEqual([0, 0, 5]);
  expect([waited(20, 0, true), waited(1000, 0, true)]).toEqual([40, 100]);
});
