// Deno has no way to pause a WebSocket, and reads one for as long as it has data: a client that
// keeps sending large messages shuts out all others for seconds. What reads it is a private method,
// `while (this[readyState] !== CLOSED) { dispatch(await nextMessage()) }`. So this ends that loop,
// by having its condition see CLOSED once, and later starts it again. On a Deno whose method looks
// different, there is no pausing. The tests for fairness on Deno fail then.

const LOOP_SHAPE = /while\s*\(this\[\w+\]\s*!==\s*\w+\)/;

interface Internals {
  readonly state: symbol;
  readonly loop: symbol;
}

let known: Internals | null | undefined;

/**
 * Call it last in a listener for `message`, and nowhere else. No further message comes until the
 * function that it gives is called. It gives nothing where that cannot be done.
 */
export function stopReading(ws: WebSocket): (() => void) | undefined {
  if (known === undefined) known = internalsOf(ws);
  if (!known || ws.readyState !== WebSocket.OPEN) return undefined;
  const { state, loop } = known;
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

function internalsOf(ws: WebSocket): Internals | null {
  const named = (owner: object, name: string): symbol | undefined =>
    Object.getOwnPropertySymbols(owner).find(({ description }) => description === name);
  const [state, loop] = [named(ws, "[[readyState]]"), named(WebSocket.prototype, "[[eventLoop]]")];
  return state && loop && LOOP_SHAPE.test(String(Reflect.get(ws, loop))) ? { state, loop } : null;
}
