// The connection, the current user, and who else is online.
import { showError } from "./dom.js";

const KEY = "topicwire-chat";
const listeners = [];
let due = false;

export const session = {
  me: { id: "", name: "" },
  /** @type {{ name?: string, secret?: string }} */
  saved: JSON.parse(localStorage.getItem(KEY) ?? "{}"),
  /** @type {import("topicwire/plugins/chat").ChatUser[]} */
  online: [],
  limits: { typingMs: 0, textLength: 0, attachmentBytes: 0 },
  joinError: "",
  /** Called after each join, including the rejoin after a reconnect. */
  onJoined() {},
};

/** @type {typeof import("topicwire/client").connect<import("topicwire/plugins/chat").ChatRoutes>} */
const connect = Reflect.get(globalThis, "Topicwire").connect;

// Join in `onOpen`, so that the join precedes the resubscriptions and queued messages that need it.
export const client = connect("/", {
  onOpen: (opening) => session.saved.secret && join(session.saved.name, opening),
});

export async function join(name, through = client) {
  try {
    const { user, secret, limits } = await through.call("/chat/join", {
      name,
      secret: session.saved.secret,
    });
    // A different id means that the server lost its store, and our old identity with it.
    const stranger = session.me.id && session.me.id !== user.id;
    Object.assign(session, { me: user, limits, joinError: "", saved: { name: user.name, secret } });
    localStorage.setItem(KEY, JSON.stringify(session.saved));
    if (stranger) location.reload();
    else session.onJoined();
  } catch (error) {
    if (error.code === "unavailable") {
      await new Promise((resolve) => setTimeout(resolve, 1000));
      return join(name, through);
    }
    // Show no error for a lost connection, because the next connection joins again.
    if (error.code !== "outcome_unknown" && error.code !== "closed") {
      session.joinError = error.issues?.[0].message ?? error.message;
    }
  }
  scheduleRender();
}

export function signOut() {
  localStorage.removeItem(KEY);
  location.reload();
}

export async function fetchWithSecret(path, options) {
  const response = await fetch(path, {
    ...options,
    headers: { authorization: `Bearer ${session.saved.secret}` },
  });
  if (response.ok) return response;
  throw new Error((await response.json()).error.message);
}

export function onChange(render) {
  listeners.push(render);
}

export function scheduleRender() {
  if (due) return;
  due = true;
  setTimeout(() => {
    due = false;
    for (const render of listeners) render();
  });
}

client.state.subscribe(scheduleRender);
client.onError(showError);
