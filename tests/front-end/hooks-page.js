// Components for the hooks' tests, which render them on a server and in Chromium.
import { createElement as h, StrictMode, useState } from "react";
import { connect } from "topicwire/client";
import { useEvent, useStatus, useTopic } from "topicwire/react";

const client = connect("/", { lazy: true });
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
  seen.renders.push([id, data?.items.join()]);
  return h("p", { id: "list" }, `${status} ${data?.items ?? ""}`);
}

function Recent({ id }) {
  const { events } = useTopic(client, "/list/:id", { params: { id }, last: 2 });
  return h("p", { id: "recent" }, events.map(({ msg }) => msg).join());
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
  );
}

export const page = (props) => h(StrictMode, {}, h(Page, props));
