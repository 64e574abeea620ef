const client = Topicwire.connect("/");
const board = client.subscribe("/board");
const elements = new Map();

const save = (id, note) =>
  client.call(`/board/note/${id}`, note, { retry: true, timeout: Infinity });

function elementFor(key, { x, y, text }) {
  const element = document.createElement(text === undefined ? "div" : "textarea");
  const id = key.split(" ")[1];
  if (text === undefined) element.className = "cursor";
  else element.ariaLabel = "Note";
  element.hidden = id === client.state.getSnapshot().connection;
  element.oninput = () => save(id, element.value ? { x, y, text: element.value } : undefined);
  element.onblur = () => show(key, board.getSnapshot().state.get(key));
  elements.set(key, document.body.appendChild(element));
  return element;
}

function show(key, item) {
  if (!item) return;
  const element = elements.get(key) ?? elementFor(key, item);
  element.style.translate = `${item.x}px ${item.y}px`;
  // What is being typed here is newer than what the server has.
  if (element !== document.activeElement) element.value = item.text;
}

board.onState(({ set, deleted }) => {
  for (const [key, item] of set) show(key, item);
  for (const key of deleted) {
    elements.get(key).remove();
    elements.delete(key);
  }
});
board.subscribe(({ status }) =>
  document.querySelector("output").value = status === "live" ? "" : "Connecting…"
);

document.onpointermove = ({ pageX: x, pageY: y }) => {
  if (board.getSnapshot().status === "live") client.send("/board/point", { x, y });
};
document.ondblclick = ({ pageX: x, pageY: y, target }) => {
  if (target.tagName !== "TEXTAREA") {
    save(Math.random().toString(36).slice(2), { x, y, text: "New note" });
  }
};
