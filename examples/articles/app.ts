// A new article, posted over HTTP, is announced in every chat room.
import * as v from "valibot";
import { defineApp, definePlugin } from "topicwire";

const article = v.object({ title: v.pipe(v.string(), v.nonEmpty(), v.maxLength(200)) });

declare module "topicwire" {
  interface AppEvents {
    "article.created": v.InferOutput<typeof article>;
  }
}

const articles = definePlugin({
  name: "articles",
  register(app) {
    app.http.post("/api/articles", async (c) => {
      const { success, output } = v.safeParse(article, await c.req.json().catch(() => null));
      if (!success) return c.json({ error: "An article needs a title." }, 400);
      const id = await app.store.log("articles").append(output);
      await app.emit("article.created", output);
      return c.json({ id }, 201);
    });
  },
});

export default defineApp({ plugins: [articles] });
