import { readFile } from "node:fs/promises";
import { definePlugin } from "topicwire";

const FILES = {
  "/": ["room.html", "text/html"],
  "/room.js": ["room.js", "text/javascript"],
  "/topicwire.js": ["../client/topicwire.min.js", "text/javascript"],
  "/room.css": ["room.css", "text/css"],
} as const;

/** Serves the demo's page. */
export const pages = definePlugin({
  name: "pages",
  register(app) {
    for (const [path, [file, type]] of Object.entries(FILES)) {
      app.http.get(
        path,
        async (c) =>
          c.body(await readFile(new URL(file, import.meta.url), "utf8"), 200, {
            "content-type": `${type}; charset=utf-8`,
            "content-security-policy": "default-src 'self'; img-src data:",
          }),
      );
    }
  },
});
