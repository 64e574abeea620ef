import { defineApp, definePlugin } from "topicwire";
import { chat } from "topicwire/plugins/chat";

const POLICY = [
  "default-src 'self'",
  "img-src data: blob:",
  "base-uri 'none'",
  "object-src 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
].join("; ");

const strictPages = definePlugin({
  name: "strict-pages",
  register(app) {
    app.http.use(async (c, next) => {
      await next();
      c.header("content-security-policy", POLICY);
    });
  },
});

export default defineApp({ store: "sqlite:data/demo.db", plugins: [strictPages, chat()] });
