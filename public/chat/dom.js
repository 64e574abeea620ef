/** @returns {any} */
export const $ = (id) => document.getElementById(id);

/** Makes an element. Strings among the children become text, and never markup. */
export function h(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.filter(Boolean));
  return element;
}

export function avatar(id, name) {
  const element = h(
    "span",
    { className: "avatar", ariaHidden: "true" },
    [...name][0].toUpperCase(),
  );
  element.style.setProperty(
    "--hue",
    [...id].reduce((hue, c) => (hue * 31 + c.charCodeAt(0)) % 360, 0),
  );
  return element;
}

/** Makes `parent` hold these elements. Those that it has stay put, and keep the focus. */
export function arrange(parent, elements) {
  const wanted = new Set(elements);
  for (const child of [...parent.children]) if (!wanted.has(child)) child.remove();
  elements.forEach((element, i) =>
    parent.children[i] === element || parent.insertBefore(element, parent.children[i])
  );
}

/** Gives a function that keeps one element for each key, for as long as it is on the page. */
export function keyed() {
  const made = new Map();
  return (key, make) => {
    if (!made.get(key)?.isConnected) made.set(key, make());
    return made.get(key);
  };
}

export function showError(error) {
  // The banner already speaks of a lost link.
  if (!["outcome_unknown", "timeout"].includes(error.code)) {
    $("problem").textContent = error.message;
  }
}

export function sizeOf(bytes) {
  return bytes < 1024 ? `${bytes} B` : `${Math.round(bytes / 1024)} KB`;
}
