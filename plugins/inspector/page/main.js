const $ = (id) => document.getElementById(id);
const CHARTS = ["Packets a second", "Deliveries a second", "Errors a second", "Backlog, in bytes"];
const series = CHARTS.map(() => []);
const drawn = new Map();
let [lines, newest, skipped] = [[], 0, 0];
let previous, chosenTopic, socket;

/** Strings among the children become text, and never markup. */
function h(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/** Draws only what has changed, so that focus, selections and open details stay. */
function draw(id, data, make) {
  if (drawn.get(id) !== JSON.stringify(data)) $(id).replaceChildren(...make());
  drawn.set(id, JSON.stringify(data));
}

function rows(heads, all) {
  const row = (tag, cells) => h("tr", {}, ...cells.map((cell) => h(tag, {}, cell ?? "")));
  return [row("th", heads), ...all.map((cells) => row("td", cells))];
}

async function api(path, method = "GET") {
  const response = await fetch(`api/${path}`, {
    method,
    headers: { authorization: `Bearer ${$("key").value}` },
  });
  $("unlock").hidden = response.status !== 401;
  const body = await response.json();
  if (!response.ok) throw new Error(body.error);
  return body;
}

function drawCharts(status) {
  const sum = (counts) => Object.values(counts).reduce((total, count) => total + count, 0);
  const now = [status.uptimeMs, status.packets, sum(status.deliveries), sum(status.errors)];
  const seconds = (now[0] - previous?.[0]) / 1000;
  const rates = [1, 2, 3].map((i) => seconds > 0 ? (now[i] - previous[i]) / seconds : 0);
  previous = now;
  $("charts").replaceChildren(...[...rates, status.backlog.total].map((value, i) => {
    const values = series[i] = [...series[i].slice(-119), value];
    const [svg, line] = ["svg", "polyline"].map((tag) =>
      document.createElementNS("http://www.w3.org/2000/svg", tag)
    );
    const top = Math.max(1, ...values);
    svg.setAttribute("viewBox", "0 0 119 100");
    svg.setAttribute("preserveAspectRatio", "none");
    line.setAttribute(
      "points",
      values.map((each, x) => `${x + 120 - values.length},${100 - each / top * 100}`).join(" "),
    );
    svg.append(line);
    return h(
      "figure",
      {},
      h("figcaption", {}, CHARTS[i]),
      h("b", {}, Math.round(value).toLocaleString()),
      svg,
    );
  }));
}

function drawTail() {
  const filter = $("filter").value.toLowerCase();
  const cells = lines.map((
    { at, kind, connection, where, payload },
  ) => [new Date(at).toLocaleTimeString(), kind, connection?.slice(0, 8), where, payload])
    .filter((line) => line.join(" ").toLowerCase().includes(filter)).reverse();
  $("skipped").textContent = skipped ? `${skipped} not shown` : "";
  draw("tail", cells, () =>
    rows(["Time", "Kind", "Connection", "Where", "Payload"], cells)
      .map((row, index) => Object.assign(row, { className: cells[index - 1]?.[1] ?? "" })));
}

/** A value that fits a JSON Schema, to start a message from. */
function example(schema = {}) {
  const given = [schema.default, schema.const, schema.enum?.[0]].find((value) =>
    value !== undefined
  );
  if (given !== undefined) return given;
  if (schema.anyOf ?? schema.oneOf) return example((schema.anyOf ?? schema.oneOf)[0]);
  const entries = Object.entries(schema.properties ?? {}).filter(([name]) =>
    schema.required?.includes(name) || !schema.required?.length
  );
  if (schema.type === "object") {
    return Object.fromEntries(entries.map(([name, inner]) => [name, example(inner)]));
  }
  return {
    string: schema.format === "date-time" ? new Date().toISOString() : "text",
    number: schema.minimum ?? 1,
    integer: schema.minimum ?? 1,
    boolean: true,
    array: [],
  }[schema.type] ?? null;
}

function routeDetails({ kind, pattern, file, ...schemas }) {
  const onclick = () => {
    const route = pattern.replace(/\/[:*][^/]+/g, "/1");
    $("route").value = kind === "topic" ? `${route.replace(/\/$/, "")}/$subscribe` : route;
    $("msg").value = schemas.input ? JSON.stringify(example(schemas.input), null, 2) : "";
    $("route").focus();
  };
  const text = Object.keys(schemas).length > 0 ? JSON.stringify(schemas, null, 2) : "No schemas.";
  const summary = h("summary", {}, pattern, h("small", {}, kind === "topic" ? " topic" : ""));
  return h(
    "details",
    {},
    summary,
    h("p", {}, h("button", { onclick }, "Try it"), h("small", {}, ` ${file}`)),
    h("pre", {}, text),
  );
}

async function refresh() {
  const paths = ["status", `tail?after=${newest}`, "routes", "connections?limit=200", "topics"];
  const [status, tail, routes, connections, topics] = await Promise.all(
    paths.map((path) => api(path)),
  );
  const topic = chosenTopic && await api(`topic?name=${encodeURIComponent(chosenTopic)}`);
  document.querySelector("main").hidden = false;
  $("status").textContent =
    `Connections on this node: ${status.connections}. Topics: ${status.topics}.`;
  drawCharts(status);
  if (!$("pause").checked) {
    if (newest > 0) skipped += Math.max(0, tail.newest - newest - tail.lines.length);
    lines = [...lines, ...tail.lines].slice(-300);
  }
  newest = tail.newest;
  drawTail();
  draw("routes", routes, () => routes.map(routeDetails));
  const closer = (id) =>
    h("button", { onclick: () => api(`connections/${id}/close`, "POST") }, "Close");
  draw(
    "connections",
    connections,
    () =>
      rows(
        ["Connection", "User", "Address", "Path", "Topics", "Action"],
        connections.map((
          { id, user, ip, path, topics },
        ) => [id.slice(0, 8), user, ip, path, topics.join(" "), closer(id)]),
      ),
  );
  draw(
    "topics",
    topics,
    () =>
      topics.length
        ? topics.map((name) => h("button", { onclick: () => chosenTopic = name }, name))
        : ["None has subscribers."],
  );
  if (!topic) return;
  draw(
    "topic",
    [chosenTopic, topic],
    () =>
      rows([chosenTopic, `${topic.count} subscribed`, "Payload"], [
        ...topic.members.map(({ id, info }) => ["member", id, info]),
        ...(topic.state ?? []).map(({ key, payload }) => ["state", key, payload]),
        ...topic.history.toReversed().map((
          { offset, event, payload },
        ) => [`offset ${offset}`, event, payload]),
      ]),
  );
}

function note(text) {
  $("answers").textContent = `${text}\n${$("answers").textContent}`.slice(0, 20_000);
}

$("send").onsubmit = (event) => {
  event.preventDefault();
  let packet;
  try {
    packet = JSON.stringify({
      route: $("route").value,
      msg: $("msg").value.trim() ? JSON.parse($("msg").value) : undefined,
      id: 1,
    });
  } catch (error) {
    return note(`The message is not JSON: ${error.message}`);
  }
  if (socket?.readyState === WebSocket.OPEN) return socket.send(packet);
  const url = new URL("..", location.href.replace("http", "ws"));
  const token = encodeURIComponent($("token").value).replace(/[()]/g, escape);
  socket = new WebSocket(url, token ? ["topicwire.v1", `topicwire.token.${token}`] : []);
  socket.onopen = () => socket.send(packet);
  socket.onmessage = ({ data }) => note(data);
  socket.onclose = ({ code, reason }) => note(`Closed: ${code} ${reason}`);
};
$("token").onchange = () => socket?.close();
$("unlock").onsubmit = (event) => event.preventDefault();
$("filter").oninput = drawTail;

for (;;) {
  // A hidden page does not ask, so the server stops listening for it.
  if (!document.hidden) await refresh().catch((error) => $("status").textContent = error.message);
  await new Promise((resolve) => setTimeout(resolve, 500));
}
