import { Hono } from "hono";
import { type App, hideSecrets, RouteError } from "../../portable.ts";
import { jsonSchemaOf } from "../json-schema.ts";
import { formatPayload } from "./redact.ts";
import type { Tail } from "./tail.ts";

/** Process controls, supplied by whatever started the application, such as the `topicwire` CLI. */
export interface Controls {
  reload?(): Promise<void>;
  restart?(): void;
  stop?(): void;
}

const MAX_LISTED = 200;

export function apiOf(app: App, tail: Tail, controls: Controls): Hono {
  const startedAt = Date.now();
  return new Hono()
    .get(
      "/status",
      (c) => c.json({ uptimeMs: Date.now() - startedAt, watched: tail.listening, ...app.stats() }),
    )
    .get("/tail", (c) => c.json(tail.read(Number(c.req.query("after") ?? 0))))
    .get(
      "/routes",
      (c) =>
        c.json(
          app.routes().map((
            { kind, pattern, file, params, input, output, events, state, loads, resumable },
          ) => ({
            ...{ kind, pattern, file, loads, resumable },
            state: state && jsonSchemaOf(state, "output"),
            params: params && jsonSchemaOf(params, "input"),
            input: input && jsonSchemaOf(input, "input"),
            output: output && jsonSchemaOf(output, "input"),
            events: events &&
              Object.fromEntries(
                Object.entries(events).map(([name, each]) => [name, jsonSchemaOf(each, "output")]),
              ),
          })),
        ),
    )
    .get("/connections", async (c) => {
      const all = await app.connections().list();
      const some = all.slice(0, Number(c.req.query("limit") ?? Infinity));
      return c.json(some.map(({ user, ...rest }) => ({ ...rest, user: user?.id })));
    })
    .post("/connections/:id/close", async (c) => {
      await app.connections({ id: c.req.param("id") }).close(4403, "Closed from the inspector.");
      return c.json({});
    })
    .get(
      "/topics",
      async (c) => c.json((await app.topics().list()).slice(0, MAX_LISTED).map(({ name }) => name)),
    )
    .get("/topic", async (c) => {
      const topic = app.topic(c.req.query("name") ?? "/");
      const { state } = topic;
      const [count, members, history, entries] = await Promise.all([
        topic.count(),
        topic.members(),
        topic.history(),
        state.declared ? state.entries({ limit: MAX_LISTED }) : undefined,
      ]);
      return c.json({
        count,
        members: members.slice(0, MAX_LISTED).map(({ id, info }) => ({
          id,
          info: formatPayload(info),
        })),
        state: entries &&
          Array.from(
            entries,
            ([key, value]) => ({ key: formatPayload(key), payload: formatPayload(value) }),
          ),
        history: history.map(({ msg, ...rest }) => ({ ...rest, payload: formatPayload(msg) })),
      });
    })
    .post("/:control{reload|restart|stop}", async (c) => {
      const name = c.req.param("control") as keyof Controls;
      if (!controls[name]) {
        throw new RouteError(
          "not_found",
          `Only a server that the topicwire command runs can ${name}.`,
        );
      }
      // Delay a restart or stop until this response is sent, because shutdown waits for it.
      if (name === "reload") await controls.reload!();
      else setTimeout(controls[name], 50);
      return c.json({});
    })
    .onError((error, c) => c.json({ error: hideSecrets(error.message) }, 400));
}
