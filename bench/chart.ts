import type { Results } from "./contest.ts";
import { figure, medians } from "./report.ts";

const [PANEL_WIDTH, PANEL_HEIGHT, LABEL_WIDTH, MAX_BAR, ROW, TOP] = [
  430,
  190,
  125,
  225,
  21,
  45,
];

/** An SVG of bars, with a panel and a scale for each load. */
export function chart(loads: ReadonlyMap<string, Results>): string {
  const [width, height] = [2 * PANEL_WIDTH, TOP + Math.ceil(loads.size / 2) * PANEL_HEIGHT];
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" font-family="sans-serif" font-size="13">`,
    `<rect width="${width}" height="${height}" fill="#fff"/>`,
    `<text x="15" y="26" font-size="16">Deliveries per second of server CPU</text>`,
    ...[...loads].map(([title, results], index) => {
      const [x, y] = [index % 2 * PANEL_WIDTH + 15, TOP + Math.floor(index / 2) * PANEL_HEIGHT];
      return `<g transform="translate(${x} ${y})">${panel(title, results)}</g>`;
    }),
    "</svg>\n",
  ].join("\n");
}

function panel(title: string, results: Results): string {
  const shown = [...results].filter(([name]) => /^(Topicwire|Bare|Socket|NATS)/.test(name))
    .map(([name, samples]) => [name, medians(samples)] as const);
  const most = Math.max(...shown.map(([, sample]) => sample.perCpuSecond));
  const bars = shown.map(([name, { perCpuSecond }], row) => {
    const [y, length] = [24 + row * ROW, Math.round(perCpuSecond / most * MAX_BAR)];
    const fill = name.startsWith("Topicwire") ? "#2563eb" : "#9ca3af";
    return `<text y="${y + 12}">${name}</text>` +
      `<rect x="${LABEL_WIDTH}" y="${y}" width="${length}" height="15" fill="${fill}"/>` +
      `<text x="${LABEL_WIDTH + length + 5}" y="${y + 12}">${figure(perCpuSecond)}</text>`;
  });
  return `<text y="14" font-weight="bold">${title}</text>${bars.join("")}`;
}
