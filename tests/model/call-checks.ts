import { show } from "./writes.ts";

/** Clocks in two processes measure a `ttl`. */
const SLACK_MS = 50;

export const CALL_CHECKS = {
  *answered(call, world) {
    if (!call.outcome) yield "It has no answer.";
    if (call.outcome === "ok" && call.doneAt === Infinity) yield "It succeeded, and never ran.";
    const mayHaveDied = world.faultsSince(call.startedAt).length > 0;
    if (call.ends < call.runs.length && !mayHaveDied) yield "Its handler has not finished.";
  },

  *refusal({ outcome, form, tab, client, startedAt }, world) {
    // `not_subscribed` is the handler's own answer to some effects.
    const allowed = [undefined, "ok", "sent", "not_subscribed"];
    if (form !== "retry") allowed.push("outcome_unknown", "unavailable");
    if (tab.changedAt > -Infinity) allowed.push("user_changed", "outcome_unknown");
    if (world.faultsSince(startedAt).length > 0) allowed.push("timeout");
    if (client.state.getSnapshot().status === "closed") {
      allowed.push("forbidden", "outcome_unknown");
    }
    if (!allowed.includes(outcome)) yield `It failed with ${outcome}.`;
  },

  *user({ runs, owners, outcome }) {
    const users = [...new Set(runs.map(({ user }) => user))];
    if (users.length > 1) yield `It ran as each of ${show(users)}.`;
    // A guest's call that is still unsent goes out as whoever signs in.
    else if (users.length > 0 && !owners.includes(null) && !owners.includes(users[0])) {
      yield `It belongs to ${owners.join(" or ")}, and ran as ${users[0] ?? "a guest"}.`;
    }
    if (outcome === "user_changed" && runs.length > 0) yield "It ran, and got user_changed.";
  },

  *once({ runs, form, hasFailed, startedAt }, world) {
    const mayRepeat = form === "retry" && (hasFailed || world.faultsSince(startedAt).length > 0);
    if (runs.length > 1 && !mayRepeat) yield `Its handler ran ${runs.length} times.`;
  },

  *expiry({ reply, startedAt }, world) {
    const { ttl, call } = world.effects.find(({ id }) => id === reply) ?? {};
    if (ttl && call.runs.length === 1 && call.doneAt + ttl + SLACK_MS < startedAt) {
      yield `It read ${reply}, which had expired.`;
    }
  },
};
