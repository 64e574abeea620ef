import type { DriverOptions, OpenStore, StoreDriver } from "../api/store-driver.ts";
import { messageOf, SetupError } from "../base/errors.ts";

/** The value of the `store` setting when the application supplies its own driver. */
export const OWN_STORE = "own";

const METHODS = "get set add delete list head append read drop sweep close".split(" ");

export async function openOwnStore(open: OpenStore, options: DriverOptions): Promise<StoreDriver> {
  let driver;
  try {
    driver = await open(options);
  } catch (cause) {
    throw new SetupError(`The application's store cannot be opened: ${messageOf(cause)}`, {
      cause,
    });
  }
  const missing = METHODS.filter((name) => typeof Object(driver)[name] !== "function");
  if (typeof driver?.durable !== "boolean") missing.unshift("durable");
  if (missing.length === 0) return driver;
  throw new SetupError(
    `The application's store is no StoreDriver. It lacks ${missing.join(", ")}.`,
  );
}
