// A project of its own, because the declaration reaches every connection.
import { defineAction } from "topicwire";
import { connect } from "topicwire/client";
import { same } from "../same.ts";

declare module "topicwire" {
  interface DirectEvents {
    notice: { at: Date };
    nudge: undefined;
  }
}

const routes = {
  "notify.ts": defineAction({
    async handle({ connection, app }) {
      connection.send("notice", { at: new Date() });
      connection.send("nudge");
      await app.connections().send("nudge", undefined, { except: connection });
      // @ts-expect-error: no such event
      connection.send("note");
      // @ts-expect-error: the wrong message
      await app.connections().send("notice", { at: 1 });
    },
  }),
};

const client = connect<typeof routes>("/");
client.on("notice", (msg) => same<typeof msg, { at: string }>(true));
// @ts-expect-error: no such event
client.on("note", () => {});
