import { expect, spyOn, test } from "bun:test";
import { RateLimit } from "../../runtime/limits/rate-limit.ts";

test.each([1, 10, 1000, 12_345])(
  "a rate of %d gives a burst of twice that, then the rate",
  (rate) => {
    using now = spyOn(performance, "now").mockReturnValue(0);
    const limit = new RateLimit(rate);
    const allowedAt = (time) => {
      now.mockReturnValue(time);
      let count = 0;
      while (limit.take() === "allowed") count++;
      return count;
    };
    expect([0, 1000, 2000, 60_000].map(allowedAt)).toEqual([rate * 2, rate, rate, rate * 2]);

    // Tokens that were drawn before a pause add less than a hundredth of the rate to the next burst.
    now.mockReturnValue(120_000);
    limit.take();
    const extra = allowedAt(180_000) - rate * 2;
    expect(extra).toBeGreaterThanOrEqual(0);
    expect(extra).toBeLessThan(rate / 100);
  },
);
