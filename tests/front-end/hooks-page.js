// Components for the hooks' tests, which render them on a server and in Chromium.
import { Activity, createElement as h, StrictMode, useLayoutEffect, useState } from "react";
import { connect } from "topicwire/client";
import { useEvent, useStatus, useTopic } from "topicwire/react";

const sockets = [];
const client = connect("/", {
  lazy: true,
  WebSocket: class extends WebSocket {
    constructor(...args) {
      super(...args);
      sockets.push(this);
    }
  },
});
export const seen = { renders: [], heard: [] };

function List({ id, label, enabled }) {
  const { status, data } = useTopic(client, "/list/:id", {
    params: { id },
    enabled,
    reduce: ({ items }, { msg }) => ({ items: [...items, label + msg] }),
  });
  useEvent(client, "/list/:id", "added", (msg) => seen.heard.push(label + msg), {
    params: { id },
    enabled,
  });
  // An event of the old topic arrives after the commit, and before the effects.
  useLayoutEffect(() => {
    const data = JSON.stringify({ type: "event", topic: "/list/a", event: "added", msg: "late" });
    if (id === "b") sockets[0].dispatchEvent(new MessageEvent("message", { data }));
  }, [id]);
  seen.renders.push([id, data?.items.join()]);
  return h("p", { id: "list" }, `${status} ${data?.items ?? ""}`);
}

function Recent({ id }) {
  const { events } = useTopic(client, "/list/:id", { params: { id }, last: 2 });
  return h("p", { id: "recent" }, events.map(({ msg }) => msg).join());
}

function Hidden() {
  const { status, events, state } = useTopic(client, "/mine/a");
  return h("p", { id: "hidden" }, `${status} ${events.map(({ msg }) => msg)} ${[...state]}`);
}

function Refused() {
  useEvent(client, "/$nowhere", "added", () => {});
}

function Page(first) {
  const [props, set] = useState(first);
  seen.set = (changes) => set((old) => ({ ...old, ...changes }));
  return h(
    "main",
    {},
    h("p", { id: "link" }, useStatus(client).status),
    h(List, props),
    props.recent && h(Recent, props),
    props.mode && h(Activity, { mode: props.mode }, h(Hidden)),
    props.refused && h(Refused),
  );
}

export const page = (props) => h(StrictMode, {}, h(Page, props));
