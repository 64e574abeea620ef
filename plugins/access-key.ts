import { SetupError } from "../portable.ts";
import { bearerOf, indexOfSecret } from "./secret.ts";

export function checkKey(owner: string, key: unknown): void {
  if (key !== undefined && (typeof key !== "string" || key === "")) {
    throw new SetupError(
      `${owner}'s key is empty, or is not text. Give it a value, or leave it out.`,
    );
  }
}

export async function hasKey(request: Request, key: string | undefined): Promise<boolean> {
  return !!key && await indexOfSecret([key], bearerOf(request.headers) ?? "") === 0;
}
