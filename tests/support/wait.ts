import process from "node:process";

const PATIENCE = Number(process.env.PATIENCE ?? 15_000);

/** Gives `check`'s first truthy result. */
export async function until(check, what = String(check), patience = PATIENCE) {
  for (const deadline = Date.now() + patience; Date.now() < deadline;) {
    const result = await check();
    if (result) return result;
    await Bun.sleep(5);
  }
  throw new Error(`Gave up waiting for ${typeof what === "function" ? what() : what}`);
}

export function unique() {
  return crypto.randomUUID().slice(0, 13);
}

export function range(length) {
  return Array.from({ length }, (_, index) => index);
}

/** Gives a function that gives whole numbers below its argument. */
export function seeded(seed) {
  return (below) => {
    seed = (Math.imul(seed, 1_664_525) + 1_013_904_223) >>> 0;
    return Math.floor(seed / 2 ** 32 * below);
  };
}
