/**
 * A Prometheus endpoint for one node.
 *
 * @module
 */

import { type App, checkOptions, definePlugin, type Plugin } from "../../portable.ts";
import { checkKey, hasKey } from "../access-key.ts";
import { isLocalRequest } from "../local-request.ts";

export interface MetricsOptions {
  /** `/metrics` by default. */
  path?: string;
  /** A bearer key. Without one, only requests from this machine, through no proxy, are answered. */
  key?: string;
}

const BUCKETS = [0.0005, 0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1, 5, 30, Infinity];

interface Timing {
  /** For each bucket, the packets that took at most that long. */
  readonly within: number[];
  seconds: number;
  started: number;
  failed: number;
}

type Sample = [labels: Record<string, string>, value: number, suffix?: string];

/** Adds `GET /metrics`. Labels are route patterns, and never topics' names. */
export function metrics(options: MetricsOptions = {}): Plugin {
  checkOptions("metrics", options, ["path", "key"], ["key"]);
  const { path = "/metrics", key } = options;
  checkKey("metrics", key);
  return definePlugin({
    name: "metrics",
    register(app) {
      const timings = new Map<string, Timing>();
      app.use(async ({ pattern = "unmatched" }, next) => {
        const timing = timings.get(pattern) ??
          { within: BUCKETS.map(() => 0), seconds: 0, started: 0, failed: 0 };
        timings.set(pattern, timing);
        timing.started++;
        const start = performance.now();
        try {
          return await next();
        } catch (error) {
          timing.failed++;
          throw error;
        } finally {
          const seconds = (performance.now() - start) / 1000;
          timing.seconds += seconds;
          BUCKETS.forEach((max, i) => seconds <= max && timing.within[i]!++);
        }
      });
      app.http.get(path, async (c) => {
        if (!key && !isLocalRequest(app, c.req.raw, c.env)) {
          return c.text("Here metrics needs a key, and has none.\n", 403);
        }
        if (key && !await hasKey(c.req.raw, key)) {
          return c.text("Send the key as a bearer token.\n", 401);
        }
        return c.text(render(app, timings), 200, {
          "content-type": "text/plain; version=0.0.4; charset=utf-8",
        });
      });
    },
  });
}

function render(app: App, timings: Map<string, Timing>): string {
  const stats = app.stats();
  const by = (label: string, counts: Record<string, number>): Sample[] =>
    Object.entries(counts).map(([name, count]) => [{ [label]: name }, count]);
  const routes = [...timings];
  const histogram = routes.flatMap(([route, { within, seconds }]): Sample[] => [
    ...BUCKETS.map((
      max,
      i,
    ): Sample => [{ route, le: max === Infinity ? "+Inf" : String(max) }, within[i]!, "_bucket"]),
    [{ route }, seconds, "_sum"],
    [{ route }, within.at(-1)!, "_count"],
  ]);
  return [
    family("connections", "gauge", "Open connections.", [[{}, stats.connections]]),
    family("subscriptions", "gauge", "Subscriptions.", by("route", stats.subscriptions)),
    family("backlog_bytes", "gauge", "Bytes that sockets have yet to send.", [[
      {},
      stats.backlog.total,
    ]]),
    family("largest_backlog_bytes", "gauge", "The backlog of the slowest reader.", [[
      {},
      stats.backlog.largest,
    ]]),
    family(
      "packets_total",
      "counter",
      "Packets that reached middleware.",
      routes.map(([route, t]) => [{ route }, t.started]),
    ),
    family(
      "failed_packets_total",
      "counter",
      "Those of them that failed.",
      routes.map(([route, t]) => [{ route }, t.failed]),
    ),
    family(
      "deliveries_total",
      "counter",
      "Events handed to connections.",
      by("route", stats.deliveries),
    ),
    family("errors_total", "counter", "Error frames.", by("code", stats.errors)),
    family("closes_total", "counter", "Closed connections.", by("code", stats.closes)),
    family(
      "recoveries_total",
      "counter",
      "Subscriptions that asked for missed events.",
      by("outcome", stats.recoveries),
    ),
    family("handler_seconds", "histogram", "Time in middleware and handlers.", histogram),
  ].join("");
}

function family(name: string, type: string, help: string, samples: Sample[]): string {
  const quote = (text: string): string =>
    `"${text.replace(/["\\]/g, "\\$&").replaceAll("\n", "\\n")}"`;
  const lines = samples.map(([labels, value, suffix = ""]) => {
    const list = Object.entries(labels).map(([label, text]) => `${label}=${quote(text)}`).join();
    return `topicwire_${name}${suffix}${list && `{${list}}`} ${value}\n`;
  });
  return `# HELP topicwire_${name} ${help}\n# TYPE topicwire_${name} ${type}\n${lines.join("")}`;
}
