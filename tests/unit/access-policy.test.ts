import { expect, test } from "bun:test";
import { AccessPolicy } from "../../runtime/connections/access-policy.ts";
import { RefusalLog } from "../../runtime/connections/refusal-log.ts";
import { DEFAULTS } from "../../runtime/settings/defaults.ts";

// A real server would need privileges to listen on port 80.
test("a page cannot pass for a proxy on port 80, which its Host leaves out", () => {
  const refusalOn = (port) => {
    const policy = new AccessPolicy(DEFAULTS, new RefusalLog());
    policy.listensOn("127.0.0.1", port);
    const headers = { "x-forwarded-for": "203.0.113.7" };
    return policy.refuse(new Request("http://other.example/", { headers }), "127.0.0.1");
  };
  expect(refusalOn(80)).toContain("neither a local one nor in origins");
  expect(refusalOn(7654)).toBeUndefined();
});
