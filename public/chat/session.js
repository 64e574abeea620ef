// The connection, who we are on it, and who else is there.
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
  /** Why the last join failed. */
  refusal: "",
  /** Called after each join, also the one that follows a reconnect. */
  onJoined() {},
};

/** @type {typeof import("topicwire/client").connect<import("topicwire/plugins/chat").ChatRoutes>} */
const connect = Reflect.get(globalThis, "Topicwire").connect;

// Joining in onOpen puts it ahead of the resubscriptions and the queued messages, which need it.
export const client = connect("/", {
  onOpen: (opening) => session.saved.secret && join(session.saved.name, opening),
});

export async function join(name, through = client) {
  try {
    const { user, secret, limits } = await through.call("/chat/join", {
      name,
      secret: session.saved.secret,
    });
    // The server has lost its store, and with it whoever we were.
    const stranger = session.me.id && session.me.id !== user.id;
    Object.assign(session, { me: user, limits, refusal: "", saved: { name: user.name, secret } });
    localStorage.setItem(KEY, JSON.stringify(session.saved));
    if (stranger) location.reload();
    else session.onJoined();
  } catch (error) {
    if (error.code === "unavailable") {
      await new Promise((resolve) => setTimeout(resolve, 1000));
      return join(name, through);
    }
    // After a lost connection, the next one joins.
    if (error.code !== "outcome_unknown" && error.code !== "closed") {
      session.refusal = error.issues?.[0].message ?? error.message;
    }
  }
  changed();
}

export function signOut() {
  localStorage.removeItem(KEY);
  location.reload();
}

/** Uploads or downloads an attachment. */
export async function request(path, options) {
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

/** Has the page drawn again, once for any number of changes. */
export function changed() {
  if (due) return;
  due = true;
  setTimeout(() => {
    due = false;
    for (const render of listeners) render();
  });
}

client.state.subscribe(changed);
client.onError(showError);
