import { $, h } from "./dom.js";
import { current, select } from "./rooms.js";
import { client, session } from "./session.js";

function openGroupDialog(room) {
  const members = room?.info.members ?? [session.me];
  const choices = session.online.filter(({ id }) => !members.some((member) => member.id === id))
    .map(({ id, name }) =>
      h(
        "label",
        { className: "row" },
        h("input", { type: "checkbox", name: "member", value: id }),
        h("span", { className: "label" }, name),
      )
    );
  $("group-form").reset();
  $("group-people").replaceChildren(
    ...choices.length ? choices : [h("p", { className: "faint" }, "Nobody else is online.")],
  );
  $("group-title").textContent = room ? "Add people" : "New group";
  $("group-submit").textContent = room ? "Add" : "Create";
  $("group-naming").hidden = $("group-name").disabled = !!room;
  $("group-error").textContent = "";
  $("group-form").onsubmit = async (event) => {
    event.preventDefault();
    const members = new FormData($("group-form")).getAll("member").map(String);
    $("group-submit").disabled = true;
    try {
      const info = await (room
        ? client.call("/chat/room/:id/add", { members }, { params: room.params })
        : client.call("/chat/create-room", { name: $("group-name").value, members }, {
          retry: true,
        }));
      $("group").close();
      select(info);
    } catch (error) {
      $("group-error").textContent = error.issues?.[0].message ?? error.message;
    } finally {
      $("group-submit").disabled = false;
    }
  };
  $("group").showModal();
}

$("new-group").onclick = () => openGroupDialog();
$("add-people").onclick = () => openGroupDialog(current());
$("group-cancel").onclick = () => $("group").close();
