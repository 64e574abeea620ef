import { $, h, showError, sizeOf } from "./dom.js";
import { current } from "./rooms.js";
import { client, session } from "./session.js";

const EMOJI = [..."😀😂😊😍😎🤔😅😢😮🙏👍👎👋👏🎉🔥💯✅👀🚀💡🍕☕💜"];
const text = $("text");
let file;
let typedAt = 0;
let uploading = false;

function setFile(chosen) {
  file = chosen;
  const preview = $("draft-preview");
  URL.revokeObjectURL(preview.src);
  preview.hidden = !/^image\/(png|jpeg|gif)$/.test(file?.type);
  if (!preview.hidden) preview.src = URL.createObjectURL(file);
  $("draft").hidden = !file;
  $("draft-name").textContent = file && `${file.name} · ${sizeOf(file.size)}`;
  $("file").value = $("problem").textContent = "";
  text.placeholder = file ? "Add a caption" : "Message";
  text.focus();
}

$("attach").onclick = () => $("file").click();
$("draft-remove").onclick = () => setFile(undefined);
$("file").onchange = () => {
  const [chosen] = $("file").files;
  const { attachmentBytes } = session.limits;
  setFile(chosen?.size <= attachmentBytes ? chosen : undefined);
  if (chosen && !file) showError(new Error(`A file can have ${sizeOf(attachmentBytes)}.`));
};

$("emoji").append(...EMOJI.map((emoji) => {
  const onclick = () => {
    $("emoji").hidePopover();
    text.setRangeText(emoji, text.selectionStart, text.selectionEnd, "end");
    text.focus();
  };
  return h("button", { type: "button", onclick }, emoji);
}));

text.onkeydown = (event) => {
  if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
  event.preventDefault();
  $("composer").requestSubmit();
};

text.oninput = () => {
  text.maxLength = session.limits.textLength;
  if (
    Date.now() - typedAt < session.limits.typingMs / 2 ||
    client.state.getSnapshot().status !== "open"
  ) return;
  typedAt = Date.now();
  client.send("/chat/room/:id/typing", undefined, { params: current().params });
};

$("composer").onsubmit = async (event) => {
  event.preventDefault();
  const room = current();
  if (uploading || (!file && !text.value.trim())) return;
  uploading = true;
  try {
    // Upload before clearing the draft, so that a failure does not lose it.
    const attachment = file && await room.upload(file);
    room.send(text.value.trim(), attachment);
    text.value = "";
    typedAt = 0;
    setFile(undefined);
  } catch (error) {
    showError(error);
  }
  uploading = false;
};
