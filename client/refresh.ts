import type { SocketOptions } from "./reconnecting-socket.ts";
import type { SendQueue } from "./send-queue.ts";

/** Sends the server a new token before the current one expires. */
export class Refresher {
  readonly #sendQueue: SendQueue;
  readonly #token: SocketOptions["token"];
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(sendQueue: SendQueue, token: SocketOptions["token"]) {
    this.#sendQueue = sendQueue;
    this.#token = token;
  }

  /** Schedules a refresh, or cancels it if `expiresIn` is omitted. Relative, as clocks differ. */
  plan(expiresIn?: number): void {
    this.#timer = void clearTimeout(this.#timer);
    // This close to expiry, it is quicker to let the server close, and reconnect with a new token.
    if (!this.#token || !(expiresIn! > 500)) return;
    const end = Date.now() + expiresIn!;
    const lead = Math.min(expiresIn! / 3, 90_000);
    const timer = this.#timer = setTimeout(async () => {
      const again = (): unknown => timer === this.#timer && this.plan(end - Date.now());
      try {
        const token = await this.#token!({ stale: true });
        if (timer !== this.#timer || !token) return again();
        this.#sendQueue.add({ route: "/$auth", msg: { token } }, "control", again, (frame) => {
          this.plan((frame as { msg?: { expiresIn?: number } }).msg?.expiresIn);
        });
        this.#sendQueue.moveLastToFront();
      } catch {
        again();
      }
    }, Math.min(expiresIn! - lead, 2 ** 31 - 1));
  }
}
