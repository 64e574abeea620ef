import process from "node:process";
import react from "@vitejs/plugin-react";
import { topicwire } from "topicwire/vite";
import { defineConfig } from "vite";

export default defineConfig({
  plugins: [react(), topicwire({ types: "src/routes.gen.ts" })],
  server: { port: Number(process.env.PORT ?? 5173) },
  // Topicwire serves public/, so the page is built into it. Keep files of your own in static/.
  publicDir: "static",
  build: { outDir: "public" },
});
