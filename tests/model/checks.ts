// What must hold once a sequence has settled. Each check yields a sentence for each violation.
import { CALL_CHECKS } from "./call-checks.ts";
import { SERVER_CHECKS } from "./server-checks.ts";
import { ENDED_CHECKS, LIVE_CHECKS, WATCH_CHECKS } from "./subscription-checks.ts";

/** `topics` has each topic as the server has it. */
export function problemsOf(world, topics) {
  const problems = [];
  function apply(checks, name, subject, server) {
    for (const [check, violations] of Object.entries(checks)) {
      for (const text of violations(subject, world, server)) {
        problems.push({ check, text: `${name}: ${text}` });
      }
    }
  }
  for (const call of world.calls) apply(CALL_CHECKS, `call ${call.id} of ${call.tab.name}`, call);
  for (const [topic, server] of topics) apply(SERVER_CHECKS, topic, topic, server);
  for (const watch of world.watches) {
    const { status } = watch.snapshot;
    const more = status === "live" ? LIVE_CHECKS : status === "ended" ? ENDED_CHECKS : {};
    const checks = { ...WATCH_CHECKS, ...!watch.isUnsubscribed && more };
    apply(checks, watch.name, watch, topics.get(watch.topic));
  }
  return problems;
}
