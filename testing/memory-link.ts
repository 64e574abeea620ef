import { readBytes } from "../client/bytes.ts";
import type { App } from "../portable.ts";
import { ADDRESS, negotiate } from "../runtime/app/handshake.ts";
import type { SocketListener } from "../runtime/connections/socket.ts";
import { BYTES } from "../runtime/protocols/native-bytes.ts";

/** Connects one client to an application in memory, through a fake WebSocket. */
export class MemoryLink {
  canConnect = true;
  readonly WebSocket: new (url: string, protocols: string[]) => WebSocket;
  #cut = (): void => {};

  constructor(app: App, headers: Record<string, string>, onFrame: (frame: never) => void) {
    const open = (socket: Client, url: string, protocols: string[]): void => {
      let server: SocketListener | undefined;
      let ended = false;
      // Deliver asynchronously, as a real socket does.
      const later = (step: () => void): void => queueMicrotask(() => ended || step());
      const end = (code: number, reason = ""): void => {
        if (ended) return;
        ended = true;
        server?.closed(code, reason);
        socket.onclose?.({ code, reason });
      };
      this.#cut = () => end(1006);
      socket.send = (text) => later(() => server?.message(text));
      socket.close = (code) => later(() => end(code));

      const request = new Request(url.replace("ws", "http"), {
        headers: { ...headers, "upgrade": "websocket", "sec-websocket-protocol": protocols.join() },
      });
      void negotiate(request, app.fetch, { [ADDRESS]: "127.0.0.1" }).then((outcome) => {
        if (outcome instanceof Response) {
          return end(4403, `The upgrade was refused with HTTP ${outcome.status}.`);
        }
        if (!this.canConnect || ended) return outcome.admission.abandon(), end(1006);
        server = outcome.admission.open({
          backlog: () => 0,
          close: (code, reason) => later(() => end(code, reason)),
          send: (messages) =>
            messages.forEach((data) =>
              later(() => {
                socket.onmessage?.({ data });
                const reviver = protocols.includes(BYTES) ? readBytes : undefined;
                for (const frame of [JSON.parse(data as string, reviver)].flat()) {
                  onFrame(frame as never);
                }
              })
            ),
        });
      });
    };
    this.WebSocket = class {
      constructor(url: string, protocols: string[]) {
        open(this as unknown as Client, url, protocols);
      }
    } as never;
  }

  drop(): void {
    this.canConnect = false;
    this.#cut();
  }
}

interface Client {
  onmessage?(event: { data: unknown }): void;
  onclose?(event: { code: number; reason: string }): void;
  send(text: string): void;
  close(code: number): void;
}
