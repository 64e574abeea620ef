const $ = (id) => document.getElementById(id);
const params = { roomId: new URLSearchParams(location.search).get("room") || "lobby" };
const client = Topicwire.connect("/");
const room = client.subscribe("/room/:roomId", { params });
const mine = new Set();
const STATUS = {
  connecting: "Connecting…",
  open: "Connected",
  reconnecting: "Reconnecting…",
  closed: "Disconnected",
};

$("room").textContent = params.roomId;

client.state.subscribe(({ status, connection }) => {
  $("status").textContent = STATUS[status];
  mine.add(connection);
});

room.on("message", show);
room.onGap(loadHistory);
room.ready.then(loadHistory).catch(showError);

$("form").onsubmit = (event) => {
  event.preventDefault();
  // With `retry`, a message arrives exactly once, even if typed offline or interrupted.
  const options = { params, retry: true, timeout: Infinity };
  client.call("/room/:roomId/publish", $("text").value, options).catch(showError);
  $("text").value = "";
};

async function loadHistory() {
  $("messages").replaceChildren();
  const events = await room.history({ before: room.position.offset + 1 });
  $("messages").prepend(...events.map(({ msg }) => itemFor(msg)));
  $("messages").lastChild?.scrollIntoView();
}

function show(msg) {
  $("messages").appendChild(itemFor(msg)).scrollIntoView();
}

function itemFor({ from, text }) {
  const item = document.createElement("li");
  const name = document.createElement("b");
  name.textContent = mine.has(from) ? "you" : from.slice(0, 6);
  item.append(name, text);
  return item;
}

function showError(error) {
  $("status").textContent = error.message;
}
