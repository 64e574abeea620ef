import { readFileSync } from "node:fs";

/** The package's folder, whether this file runs as source or from dist/. */
export const PACKAGE: URL = new URL(
  import.meta.url.endsWith(".ts") ? "../" : "../../",
  import.meta.url,
);

export const metadata: {
  version: string;
  description: string;
  dependencies: Record<string, string>;
  devDependencies: Record<string, string>;
} = JSON.parse(readFileSync(new URL("package.json", PACKAGE), "utf8"));
