// A stand-in for the application above an engine. It records what the engine tells it.
import { systemClock } from "../../runtime/base/clock.ts";
import { Emitter } from "../../runtime/base/emitter.ts";
import { OPERATIONS } from "../../runtime/engines/operations.ts";
import { DEFAULTS } from "../../runtime/settings/defaults.ts";

export const { limits: LIMITS } = DEFAULTS;

export function recordingNode() {
  const node = {
    /** Each delivered event, as its message and its offset. */
    delivered: [],
    gaps: [],
    /** The info of each member, by topic and id. */
    members: {},
    /** The names of the operations that it has run. */
    ran: [],
    reported: [],
    /** A case sets these, by an operation's name. */
    answers: { topics: () => [] },
    connections: new Set(),
    watched: new Set(),

    deliver({ topic, json }, position) {
      if (node.watched.has(topic)) node.delivered.push([JSON.parse(json), position?.offset]);
    },
    presence(topic, member, change) {
      if (change === "left") delete node.members[`${topic} ${member}`];
      else node.members[`${topic} ${member}`] = change.info;
    },
    eventsLost: (topic) => node.gaps.push(topic),
    newRun() {},
    subscribers: (topic) => node.watched.has(topic) ? "new" : "none",
    reload() {},
    commandsLost() {},
    adopt() {},
    hasConnection: (connection) => node.connections.has(connection),
    started: () => true,
    operations: Object.fromEntries(
      Object.keys(OPERATIONS).map((name) => [name, (args) => {
        node.ran.push(name);
        return node.answers[name]?.(args);
      }]),
    ),
    events: new Emitter(),
    clock: systemClock,
    limits: LIMITS,
  };
  node.events.report = (error) => node.reported.push(error.message);
  return node;
}
