import { SetupError } from "../portable.ts";
import { bearerOf, indexOfSecret } from "./secret.ts";

/** Throws if a plugin's optional `key` was given, but is no key. */
export function checkKey(owner: string, key: unknown): void {
  if (key !== undefined && (typeof key !== "string" || key === "")) {
    throw new SetupError(
      `${owner}'s key is empty, or is not text. Give it a value, or leave it out.`,
    );
  }
}

/** Whether the request has `key` as its bearer token. */
export async function hasKey(request: Request, key: string | undefined): Promise<boolean> {
  return !!key && await indexOfSecret([key], bearerOf(request.headers) ?? "") === 0;
}
