import { defineApp, definePlugin } from "topicwire";

const strictPages = definePlugin({
  name: "strict-pages",
  register(app) {
    app.http.use(async (c, next) => {
      await next();
      c.header("content-security-policy", "default-src 'self'; img-src data:");
    });
  },
});

export default defineApp({ store: "sqlite:data/demo.db", plugins: [strictPages] });
