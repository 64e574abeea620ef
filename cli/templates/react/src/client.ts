import { connect } from "topicwire/client";
import type { Routes } from "./routes.gen.ts";

// It connects when a component first uses it.
export const client = connect<Routes>("/ws", { lazy: true });
