import { expect, test } from "bun:test";
import { Budget } from "../../runtime/limits/budget.ts";
import { ManualClock } from "../../testing/manual-clock.ts";

const MB = 1024 * 1024;

test("one sender can spend an eighth of a budget, and the others still have room", () => {
  const budget = new Budget(800 * MB, new ManualClock());
  budget.spend("a", 100 * MB);
  expect([budget.exceededBy("a", 1), budget.exceededBy("b", 100 * MB)]).toEqual([
    "share",
    undefined,
  ]);
  budget.refund("a", 1);
  expect(budget.exceededBy("a", 1)).toBeUndefined();
});

test("bytes without a sender count only for the total", () => {
  const budget = new Budget(800 * MB, new ManualClock());
  budget.spend(undefined, 800 * MB - 1);
  expect([budget.exceededBy(undefined, 1), budget.exceededBy("a", 2)]).toEqual([
    undefined,
    "total",
  ]);
});

test("what is spent for a time comes back after that time", async () => {
  const clock = new ManualClock();
  const budget = new Budget(1000, clock);
  budget.spendFor(300_000, "a", 1000);
  await clock.advance(299_000, () => {});
  expect(budget.exceededBy("b", 1)).toBe("total");
  await clock.advance(2000, () => {});
  expect(budget.exceededBy("b", 1000)).toBeUndefined();
});
