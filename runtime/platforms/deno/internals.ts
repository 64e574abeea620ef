// What Deno's WebSocket cannot do through its public interface. Each of these looks whether the
// private member that it needs is there, and otherwise does nothing. The tests on Deno fail then.

const LOOP_SHAPE = /while\s*\(this\[\w+\]\s*!==\s*\w+\)/;

interface Reading {
  readonly state: symbol;
  readonly loop: symbol;
}

let reading: Reading | null | undefined;

/**
 * Deno reads a socket for as long as it has data: a client that keeps sending large messages shuts
 * out all others for seconds. What reads it is a private method,
 * `while (this[readyState] !== CLOSED) { dispatch(await nextMessage()) }`. So this ends that loop,
 * by having its condition see CLOSED once, and gives a function that starts it again.
 *
 * Call it last in a listener for `message`, and nowhere else.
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

/** Deno takes the idle timeout only at the upgrade. This changes it, and starts it again. */
export function setIdleTimeout(ws: WebSocket, seconds: number): void {
  const timeout = named(ws, "[[idleTimeout]]");
  const restart = named(WebSocket.prototype, "[[serverHandleIdleTimeout]]");
  if (!timeout || !restart || ws.readyState !== WebSocket.OPEN) return;
  Reflect.set(ws, timeout, seconds);
  Reflect.get(ws, restart).call(ws);
}

/** Closes the socket's descriptor, with no close frame. Says whether it could. */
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
