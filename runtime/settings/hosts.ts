import type { Settings } from "../api/settings.ts";

/** Both hosts kill a process 5 s after they have asked it to stop. */
const SHORT_STOP = { drainMs: 1000, shutdownMs: 2000 };

/** The defaults that differ on the host whose environment this is. */
export function hostDefaults(env: Readonly<Record<string, string | undefined>>): Partial<Settings> {
  // Fly's proxy ends X-Forwarded-For with the application's own address.
  if (env.FLY_APP_NAME) return { ...SHORT_STOP, clientIpHeader: "fly-client-ip" };
  return env.DENO_DEPLOY || env.DENO_DEPLOYMENT_ID ? SHORT_STOP : {};
}
