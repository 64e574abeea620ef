import { defineApp } from "topicwire";

// All load comes from one address, and an echo's callers send as fast as they can.
export default defineApp({ limits: { connectionsPerIp: 100_000, packetsPerSecond: 1_000_000 } });
