import "./timer-count.js";
import handler from "./worker.js";

export * from "./worker.js";

export default {
  fetch: (request, bindings) =>
    request.url.endsWith("/__timers")
      ? Response.json(pendingTimers.size)
      : handler.fetch(request, bindings),
};
