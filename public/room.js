const $ = (id) => document.getElementById(id);
const room = new URLSearchParams(location.search).get("room") || "lobby";
const route = `/room/${encodeURIComponent(room)}`;
const socket = new WebSocket(location.origin.replace("http", "ws"));
let me;

$("room").textContent = room;
socket.onopen = () => socket.send(JSON.stringify({ route: `${route}/join` }));
socket.onclose = () => $("status").textContent = "Disconnected. Reload the page.";
socket.onmessage = ({ data }) => {
  const frame = JSON.parse(data);
  if (frame.type === "welcome") me = frame.connection;
  if (frame.type === "subscribed") $("status").textContent = "Connected";
  if (frame.type === "error") $("status").textContent = frame.error.message;
  if (frame.type === "event") show(frame.msg);
};

$("form").onsubmit = (event) => {
  event.preventDefault();
  socket.send(JSON.stringify({ route: `${route}/publish`, msg: $("text").value }));
  $("text").value = "";
};

function show({ from, text }) {
  const item = document.createElement("li");
  const name = document.createElement("b");
  name.textContent = from === me ? "you" : from.slice(0, 6);
  item.append(name, text);
  $("messages").append(item);
  item.scrollIntoView();
}
