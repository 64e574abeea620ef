const [status, problem] = document.querySelectorAll("p");
const [form, input, list] = ["form", "input", "ul"].map((tag) => document.querySelector(tag));
const client = Topicwire.connect("/");

client.state.subscribe((state) => status.textContent = state.status);

// With `last`, a reload shows the latest messages again.
client.subscribe("/room/lobby", { last: 100 }).subscribe(({ events }) => {
  list.replaceChildren(
    ...events.map(({ msg }) =>
      Object.assign(document.createElement("li"), { textContent: msg.text })
    ),
  );
});

form.onsubmit = (event) => {
  event.preventDefault();
  const text = input.value;
  input.value = problem.textContent = "";
  client.call("/room/lobby/publish", text, { retry: true }).catch((error) => {
    problem.textContent = error.message;
    // Give the text back, and keep whatever has been typed since.
    input.value = `${input.value} ${text}`.trim();
  });
};
