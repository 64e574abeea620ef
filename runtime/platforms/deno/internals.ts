// Workarounds that use private members of Deno's WebSocket. If a Deno release removes a member, the
// function that needs it does nothing, and the tests on Deno fail.

const LOOP_SHAPE = /while\s*\(this\[\w+\]\s*!==\s*\w+\)/;

interface Reading {
  readonly state: symbol;
  readonly loop: symbol;
}

let reading: Reading | null | undefined;

/**
 * Stops reading a socket, and returns a function that resumes. Call it only as the last step of a
 * `message` listener. Deno reads a socket for as long as it has data, so one fast sender can starve
 * all others for seconds. The read loop is private, and is ended by showing it CLOSED once: `while
 * (this[readyState] !== CLOSED) { dispatch(await nextMessage()) }`.
 */
export function stopReading(ws: WebSocket): (() => void) | undefined {
  if (reading === undefined) reading = readingOf(ws);
  if (!reading || ws.readyState !== WebSocket.OPEN) return undefined;
  const { state, loop } = reading;
  const actual = Object.getOwnPropertyDescriptor(ws, state)!;
  Object.defineProperty(ws, state, {
    configurable: true,
    get() {
      Object.defineProperty(ws, state, actual);
      return WebSocket.CLOSED;
    },
  });
  return () => void Reflect.get(ws, loop).call(ws);
}

/** Changes and restarts the idle timeout, which Deno's public API sets only at the upgrade. */
export function setIdleTimeout(ws: WebSocket, seconds: number): void {
  const timeout = named(ws, "[[idleTimeout]]");
  const restart = named(WebSocket.prototype, "[[serverHandleIdleTimeout]]");
  if (!timeout || !restart || ws.readyState !== WebSocket.OPEN) return;
  Reflect.set(ws, timeout, seconds);
  Reflect.get(ws, restart).call(ws);
}

/** Closes the socket's descriptor, with no close frame. Returns false if that is not possible. */
export function closeDescriptor(ws: WebSocket): boolean {
  const rid = named(ws, "[[rid]]");
  const core = Reflect.get(Deno, Reflect.get(Deno, "internal"))?.core;
  if (!rid || typeof core?.tryClose !== "function") return false;
  core.tryClose(Reflect.get(ws, rid));
  return true;
}

function readingOf(ws: WebSocket): Reading | null {
  const [state, loop] = [named(ws, "[[readyState]]"), named(WebSocket.prototype, "[[eventLoop]]")];
  return state && loop && LOOP_SHAPE.test(String(Reflect.get(ws, loop))) ? { state, loop } : null;
}

function named(owner: object, name: string): symbol | undefined {
  return Object.getOwnPropertySymbols(owner).find(({ description }) => description === name);
}
