// People, and the chosen person's files.
import { $, button, html, onSubmit, rebuild, setText } from "./dom.js";
import { order, renewLink } from "./link.js";
import { go } from "./store.js";
import { headline } from "./verdict.js";
import { day, stem } from "./words.js";

onSubmit($("add-person"), async (fields) => {
  if (!(await order("add-person", { name: fields.person.value }))) return;
  fields.person.value = "";
  go("connect");
});
$("new-link").onclick = async () => {
  if (await renewLink()) setText($("link-note"), "The old link no longer works. Bookmark this page again.");
};

/** A button that says what it acts on to those who cannot see its row. */
const act = (verb, name, action, attributes = {}) => button(verb, action, { "aria-label": `${verb}: ${name}`, ...attributes });

function row(name, detail, rename, ...buttons) {
  const input = html("input", { value: name, required: "", "aria-label": `Name: ${name}`, autocomplete: "off" });
  const submit = html("button", { "aria-label": `Rename: ${name}` }, "Rename");
  const form = html("form", { class: "row" }, html("div", {}, input, html("p", { class: "hint" }, detail)), html("div", { class: "actions" }, submit, ...buttons));
  onSubmit(form, () => (input.value === name ? input.select() : rename(input.value)));
  return form;
}

const gone = (name, undelete) => html("div", { class: "row gone" }, html("p", {}, `${name} is deleted.`), act("Bring back", name, undelete));

function person({ key, name, removed }, chosen) {
  if (removed) return gone(name, () => order("undelete-person", { key }));
  const choose = async () => (await order("choose-person", { key })) && go("today");
  return row(
    name,
    key === chosen ? "Using it now" : "",
    (to) => order("rename-person", { key, name: to }),
    act("Delete", name, () => order("delete-person", { key })),
    act("Choose", name, choose, { class: key === chosen ? "" : "primary" }),
  );
}

function drawFiles(kind, files, { deleted, folders, person: { name: whose, key } }, describe) {
  const file = (one) => {
    const [change, shown] = [(action, to = "") => order(action, { kind, name: one.name, to }), kind === "model" ? one.name : stem(one.name)];
    const revert = one.previous ? act("Undo the last update", shown, () => change("revert")) : "";
    return row(shown, describe(one), (to) => change("rename", to), revert, act("Delete", shown, () => change("delete")));
  };
  const binned = (name) => gone(stem(name), () => order("undelete", { kind, name }));
  const rows = files.map((one) => [one.name, describe(one), one.previous]);
  rebuild($(`${kind}-files`), [rows, deleted[kind], key], () => [...files.map(file), ...deleted[kind].map(binned)]);
  setText($(`${kind}s-title`), `${key ? `${whose}'s ${kind}s` : kind === "model" ? "Models" : "Recordings"}`);
  setText($(`${kind}s-folder`), `${files.length ? "They are" : "None yet. They will be"} in the folder ${folders[`${kind}s`]}.`);
}

export function render({ desk }) {
  if (!desk) return;
  rebuild($("everyone"), [desk.people, desk.person.key], () => desk.people.map((one) => person(one, desk.person.key)));
  drawFiles("model", desk.models, desk, (one) => one.error ?? `${day(Date.parse(one.created) / 1000)} · ${headline(one)[1]}`);
  drawFiles("recording", desk.recordings, desk, (one) => `${day(one.modified)} · ${(one.bytes / 1e6).toFixed(1)} MB`);
}
