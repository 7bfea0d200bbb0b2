// Building and updating elements. Text only ever goes in as text, never as markup.

export const $ = (id) => document.getElementById(id);
export const percent = (share) => `${Math.round(100 * share)}%`;

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("--")) node.style.setProperty(name, value);
    else node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
export const icon = (name) => svg("svg", { class: "icon", "aria-hidden": true }, svg("use", { href: `#i-${name}` }));

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

const built = new WeakMap();

/** Replace a node's children, but only when `key` has changed: frames come twenty times a second. */
export function rebuild(node, key, build) {
  const text = JSON.stringify(key);
  if (built.get(node) === text) return;
  built.set(node, text);
  node.replaceChildren(...build());
}

/** An icon and words. `tone` is good, warn, bad or idle. */
export function setStatus(node, tone, text, shape = tone) {
  node.dataset.tone = tone;
  rebuild(node, [shape, text], () => [icon(shape), html("span", {}, text)]);
  return node;
}

export const chosen = (group) => [...group.querySelectorAll(":checked")].map((input) => input.value);

/** Radio buttons or checkboxes, never a drop-down list: an open one would swallow the space bar. */
export function setOptions(group, type, options, prefer) {
  const before = chosen(group).filter((value) => options.some((option) => option.value === value));
  const known = options.some((option) => option.value === prefer);
  const ticked = known ? [prefer] : before.length ? before : [options[0]?.value];
  rebuild(group, options, () =>
    options.map(({ value, title, detail }) => {
      const words = html("span", {}, html("b", {}, title ?? value), detail ? html("small", {}, detail) : "");
      return html("label", {}, html("input", { type, name: group.id, value }), words);
    }),
  );
  for (const input of group.querySelectorAll("input")) input.checked = ticked.includes(input.value);
}

export function onSubmit(form, action) {
  let busy = false;
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (busy) return;
    busy = true;
    try {
      await action(form.elements);
    } finally {
      busy = false;
    }
  });
}

/** A file name that sorts by time. */
export function freshName(prefix) {
  const local = new Date(Date.now() - 60000 * new Date().getTimezoneOffset());
  return `${prefix}-${local.toISOString().slice(0, 19).replace(/[-:]/g, "").replace("T", "-")}`;
}

/** Keep a suggested name in a field, unless the user has typed their own. */
export function suggestName(input, prefix) {
  if (input.value === input.defaultValue) input.value = input.defaultValue = freshName(prefix);
}
