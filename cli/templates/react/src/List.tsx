import { useState } from "react";
import { useTopic } from "topicwire/react";
import { client } from "./client.ts";

export function List({ listId }: { listId: string }) {
  const params = { listId };
  const { status, state, members } = useTopic(client, "/list/:listId", { params });
  const [failure, setFailure] = useState("");
  const items = [...state].sort(([, a], [, b]) => a.at - b.at);

  // With retry, a change waits while the link is down, and takes effect once.
  const options = { params, retry: true, timeout: Infinity };
  const watch = (call: Promise<unknown>) =>
    void call.then(() => setFailure(""), (error) => setFailure(error.message));

  function add(form: FormData) {
    const id = Math.random().toString(36).slice(2);
    watch(client.call("/list/:listId/add", { id, text: String(form.get("text")) }, options));
  }

  return (
    <main>
      <h1>{listId}</h1>
      <p role="status">{status === "live" ? `${members.length} here` : "Connecting…"}</p>
      <form action={add}>
        <input name="text" aria-label="New item" required autoFocus autoComplete="off" />
        <button type="submit">Add</button>
      </form>
      <p role="alert">{failure}</p>
      <ul>
        {items.map(([id, { text, done }]) => (
          <li key={id}>
            <label>
              <input
                type="checkbox"
                checked={done}
                onChange={() =>
                  watch(client.call("/list/:listId/tick", { id, done: !done }, options))}
              />
              {text}
            </label>
            <button
              type="button"
              onClick={() => watch(client.call("/list/:listId/remove", id, options))}
            >
              Remove
            </button>
          </li>
        ))}
      </ul>
      <p>
        Open this page twice. Any address such as <a href="/list/groceries">/list/groceries</a>{" "}
        is a list of its own.
      </p>
    </main>
  );
}
