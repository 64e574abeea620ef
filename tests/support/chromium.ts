import process from "node:process";
import { chromium } from "playwright-core";
import { describeWith } from "./optional.ts";

const executablePath = process.env.CHROMIUM ??
  ["chromium", "chromium-browser", "google-chrome"].map((name) => Bun.which(name)).find(Boolean);

export const describeInChromium = describeWith(
  "Chromium",
  executablePath,
  "Install it, or set CHROMIUM to its path.",
);

export function launch() {
  const args = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
  ];
  return chromium.launch({ executablePath, args });
}
