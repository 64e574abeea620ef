/**
 * A page at `/_inspector` that shows a running application, and the API that the CLI uses.
 *
 * @module
 */

import { checkOptions, definePlugin, type Plugin } from "../../portable.ts";
import { checkKey, hasKey } from "../access-key.ts";
import { isLocalRequest } from "../local-request.ts";
import { apiOf, type Controls } from "./api.ts";
import { PAGE } from "./page.gen.ts";
import { Tail } from "./tail.ts";

declare module "../../portable.ts" {
  interface AppMembers {
    /** Added by the inspector. Set its members to let the CLI reload, restart and stop the app. */
    controls?: Controls;
  }
}

const TYPES = { "index.html": "text/html", "main.js": "text/javascript", "style.css": "text/css" };
const HEADERS = {
  "content-security-policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
  "x-content-type-options": "nosniff",
  "cache-control": "no-store",
};

/** Adds the inspector. It needs `key`, except for local requests under `topicwire dev`. */
export function inspector(options: { key?: string } = {}): Plugin {
  checkOptions("inspector", options, ["key"], ["key"]);
  const { key } = options;
  checkKey("inspector", key);
  // Keyed by application, because on Cloudflare several applications can share one plugin.
  const tails = new WeakMap<object, Tail>();
  return definePlugin({
    name: "inspector",
    register(app) {
      const [tail, controls] = [new Tail(app), {}];
      tails.set(app, tail);
      app.extend("app", "controls", () => controls);
      app.http.use("/_inspector/*", async (c, next) => {
        // The static page needs no key. It holds no data, and prompts for the key itself.
        const isPage = key && !c.req.path.startsWith("/_inspector/api");
        const isDevelopers = app.settings.dev && isLocalRequest(app, c.req.raw, c.env);
        if (isPage || isDevelopers || await hasKey(c.req.raw, key)) {
          return await next();
        }
        return c.json({
          error: key
            ? "Send the inspector's key."
            : "Here the inspector needs a key, and has none.",
        }, key ? 401 : 403);
      });
      app.http.route("/_inspector/api", apiOf(app, tail, controls));
      app.http.get("/_inspector", (c) => c.redirect("_inspector/"));
      for (const [name, type] of Object.entries(TYPES)) {
        const headers = { ...HEADERS, "content-type": `${type}; charset=utf-8` };
        app.http.get(
          `/_inspector/${name.replace("index.html", "")}`,
          (c) => c.body(PAGE[name]!, 200, headers),
        );
      }
    },
    unregister: (app) => tails.get(app)?.stop(),
  });
}
