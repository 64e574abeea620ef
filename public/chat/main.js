import "./composer.js";
import "./group-dialog.js";
import { $, showError } from "./dom.js";
import { renderMessages } from "./messages.js";
import { current, rooms } from "./rooms.js";
import { client, join, onChange, scheduleRender, session, signOut } from "./session.js";
import { renderSidebar } from "./sidebar.js";

const BANNERS = {
  reconnecting: "Reconnecting… Messages that you send now will go out when the link is back.",
  closed: "Disconnected. Reload the page to come back.",
};

onChange(() => {
  const banner = BANNERS[client.state.getSnapshot().status];
  Object.assign($("banner"), { hidden: !banner, textContent: banner });
  const asking = !session.saved.secret || session.joinError !== "";
  const justAsked = asking && $("welcome").hidden;
  $("welcome").hidden = !asking;
  $("join-error").textContent = session.joinError;
  if (justAsked) $("name").focus();

  const room = current();
  const justEntered = $("chat").hidden;
  $("chat").hidden = asking || !room;
  if ($("chat").hidden) return;
  if (justEntered) $("text").focus();
  renderSidebar();
  renderHeader(room);
  renderMessages(room);
  for (const each of rooms.values()) each.acknowledge("delivered");
  // Mark as read only if visible. On a phone, the conversation list can hide the messages.
  if (!document.hidden && $("scroller").clientHeight > 0) room.acknowledge("read");
});

function renderHeader({ title, info }) {
  const { kind, members, left } = info;
  const other = members.find(({ id }) => id !== session.me.id);
  const online = session.online.some(({ id }) => id === other?.id);
  $("title").textContent = title;
  $("subtitle").textContent = {
    global: `${session.online.length} online`,
    direct: left ? "Has left this conversation" : online ? "Online" : "Offline",
    group: members.map(({ name }) => name).join(", "),
  }[kind];
  $("add-people").hidden = kind !== "group";
  $("leave").hidden = kind === "global";
}

$("join").onsubmit = (event) => {
  event.preventDefault();
  join($("name").value);
};
$("sign-out").onclick = signOut;
$("leave").onclick = () =>
  client.call("/chat/room/:id/leave", undefined, { params: current().params }).catch(showError);
$("back").onclick = () => {
  $("chat").classList.remove("in-room");
  $("rooms").querySelector("[aria-current=true]").focus();
  scheduleRender();
};
document.addEventListener("visibilitychange", scheduleRender);
