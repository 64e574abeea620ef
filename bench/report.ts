export function percentile(values: readonly number[], share: number): number {
  return Float64Array.from(values).sort()[Math.floor((values.length - 1) * share)]!;
}

export function median(values: readonly number[]): number {
  return percentile(values, 0.5);
}

/** The median of each figure, taken by itself. */
export function medians<T extends Record<keyof T, number>>(samples: readonly T[]): T {
  const keys = Object.keys(samples[0]!) as (keyof T)[];
  return Object.fromEntries(keys.map((key) => [key, median(samples.map((s) => s[key]))])) as T;
}

/** Three significant digits. */
export function figure(value: number): string {
  return value.toLocaleString("en-US", { maximumSignificantDigits: 3 });
}

/** Prints Markdown. The first row is the head. */
export function printTable(title: string, rows: readonly (readonly (string | number)[])[]): void {
  const cells = rows.map((row) => row.map((c) => typeof c === "number" ? figure(c) : c));
  const widths = cells[0]!.map((_, i) => Math.max(...cells.map((row) => row[i]!.length)));
  cells.splice(1, 0, widths.map((width) => "-".repeat(width)));
  const lines = cells.map((row) => `| ${row.map((c, i) => c.padEnd(widths[i]!)).join(" | ")} |`);
  console.log(`\n### ${title}\n\n${lines.join("\n")}`);
}
