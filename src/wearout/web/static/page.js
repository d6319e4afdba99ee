// Connects the page's controls to the server. What each does is in its data- attributes.

import { app, complain, go, idle, inTurn, post, refresh, unsent, watch } from "./server.js";

const PAUSE_MS = 200;
const typing = new Map();
const entered = new WeakSet(); // fields whose next change starts a new step
const submitting = new WeakSet(); // forms that are on their way, which a double click must not send again
const unconfirmed = new Set(); // forms of labels whose ticks have changed
let stepping = null; // a list whose choice a key is moving now
const stepped = new Set(); // those that wait for Enter or Tab, so that the roles on the way are not taken

function send(action, values, home = app().dataset.home, live = "live" in app().dataset) {
  return post(`${home}do/${action}`, JSON.stringify(live ? { ...values, live } : values));
}

function focusOn(element) {
  for (let panel = element?.closest("details"); panel; panel = panel.parentElement.closest("details")) panel.open = true;
  if (element && !element.matches("a, button, input, select")) element.tabIndex = -1;
  element?.focus();
}

const firstFault = () => document.querySelector("[aria-invalid], .fault");

function act(element, values = {}) {
  const { action, home } = element.dataset;
  const stated = () => ({ ...JSON.parse(element.dataset.send ?? "{}"), ...values });
  const clicked = stated();
  const asked = element.closest("#asking");
  commitAll();
  unconfirmed.delete(element);
  return inTurn(async () => {
    // Keep is for the study with this window's own typing, which may have arrived since the click.
    const all = action === "keep" ? stated() : clicked;
    let next;
    try {
      next = await send(action, all, home);
    } catch (error) {
      if (all.seen) await refresh();
      throw error;
    } finally {
      unsent.delete(element);
    }
    if (["select", "keep"].includes(element.id)) element.reset();
    await (next ? go(next) : refresh());
    if (action === "run" && firstFault()) focusOn(firstFault());
    else if (asked || document.activeElement === document.body || document.activeElement.disabled) {
      focusOn(document.querySelector("#asking h3, #next") ?? document.querySelector("h1"));
    }
  }, action === "open" || action === "pick" ? "Reading the file…" : undefined);
}

function commit(control) {
  clearTimeout(typing.get(control));
  typing.delete(control);
  const { key } = control.dataset;
  const text = control.value;
  const anew = entered.delete(control) || control.matches("select");
  inTurn(async () => {
    await send("typed", { key, text, anew });
    if (control.value === text) unsent.delete(control);
    await refresh();
    if (control === document.activeElement) document.getElementById(`${key}-prior`)?.scrollIntoView({ block: "nearest" });
  });
}

const commitAll = () => [...typing.keys()].forEach(commit);

function upload(name, content) {
  const file = document.querySelector("[data-upload]").dataset.upload;
  const address = `${app().dataset.home}upload?${new URLSearchParams({ name, file })}`;
  const most = Number(document.querySelector("[data-upload]").dataset.most);
  if (content.size > most) {
    complain(`${name}: is over the limit of ${most / 2 ** 20} MiB. Export only the rows and columns that you need.`);
    return;
  }
  inTurn(async () => go(await post(address, content)), `Reading ${name}…`);
}

function uploadOne(files) {
  if (files.length > 1) complain("Drop one file at a time: first the log, and a register on the next page.");
  else if (files.length) upload(files[0].name, files[0]);
}

function valuesOf(form) {
  const values = {};
  for (const [name, value] of new FormData(form)) {
    if (name.endsWith("[]")) (values[name.slice(0, -2)] ??= []).push(value);
    else values[name] = value;
  }
  return values;
}

const ticked = () => [...unconfirmed].find((form) => form.isConnected);

// Leaving would lose the ticks, so the first try stops at their button.
function stopsAtTicks() {
  const form = ticked();
  if (!form) return false;
  unconfirmed.delete(form);
  focusOn(form.querySelector(".answers button"));
  complain("Your ticks do not count until you confirm them. Confirm them, or go on without them.");
  return true;
}

async function copy(button) {
  const source = document.getElementById(button.dataset.copy);
  try {
    await navigator.clipboard.writeText(source.textContent);
    button.textContent = "Copied";
  } catch {
    getSelection().selectAllChildren(source);
    complain("The browser does not allow copying from here. The text is selected: press Ctrl+C.");
  }
}

addEventListener("click", (event) => {
  const button = event.target.closest("button[data-action], button[data-copy]");
  const link = event.target.closest("a[href]:not([download], [target])");
  if (button?.dataset.copy) copy(button);
  else if (button && event.detail < 2 && (!button.dataset.confirm || confirm(button.dataset.confirm))) act(button);
  else if (link && !(event.ctrlKey || event.metaKey || event.shiftKey)) {
    // The next page must not be drawn before the last change has arrived.
    event.preventDefault();
    commitAll();
    if ("stay" in link.dataset) inTurn(() => go(link.href));
    else if (!stopsAtTicks()) idle().then(() => location.assign(link.href));
  }
});

addEventListener("input", ({ target }) => {
  if (!target.matches("input[data-key]")) return;
  unsent.add(target);
  clearTimeout(typing.get(target));
  // A field is often cleared on the way to a new value, so a run waits until it is left empty.
  const waits = "live" in app().dataset && !target.value.trim();
  typing.set(target, waits ? undefined : setTimeout(() => commit(target), PAUSE_MS));
});

addEventListener("focusin", ({ target }) => target.matches?.("input[data-key]") && entered.add(target));

addEventListener("change", ({ target }) => {
  if (target.type === "file") {
    uploadOne([...target.files]);
    target.value = "";
  } else if (target.dataset.query) {
    const chosen = [...document.querySelectorAll("[data-query]")].map((each) => [each.dataset.query, each.value]);
    inTurn(() => go(`${location.pathname}?${new URLSearchParams(chosen)}`));
  } else if (target.matches("select[data-action]")) {
    unsent.add(target);
    if (stepping !== target) act(target, { text: target.value });
    else stepped.add(target);
  } else if (target.closest(".doubt form:not(.typed)")) {
    unconfirmed.add(target.form);
  } else if (target.matches("select[data-key]") || typing.has(target)) {
    unsent.add(target);
    commit(target);
  }
});

const settleStep = (list) => stepped.delete(list) && act(list, { text: list.value });
addEventListener("focusout", ({ target }) => (typing.has(target) ? commit(target) : settleStep(target)));

addEventListener("keydown", (event) => {
  const { key, target } = event;
  if (key === "Enter" && settleStep(target)) event.preventDefault();
  else if (target.matches("select[data-action]") && key !== "Enter") {
    stepping = target;
    setTimeout(() => (stepping = null), 50);
  }
  if (key === "Enter" && target.matches(".page-question input[data-key]")) act(document.getElementById("run"));
  else if (key === "Enter" && typing.has(target)) commit(target);
});

addEventListener("submit", (event) => {
  event.preventDefault();
  const form = event.target;
  if (form.id === "paste") upload("pasted.tsv", new Blob([form.querySelector("textarea").value]));
  else if (!submitting.has(form)) {
    submitting.add(form);
    act(form, valuesOf(form)).then(() => submitting.delete(form));
  }
});

addEventListener("paste", (event) => {
  const cells = document.querySelector("#paste textarea");
  if (!cells || event.target.matches?.("input, textarea")) return;
  cells.value = event.clipboardData.getData("text/plain");
  cells.focus();
  event.preventDefault();
});

// A file that is dropped anywhere else would replace the page.
addEventListener("dragover", (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  document.querySelector(".drop")?.classList.add("over");
});
addEventListener("dragleave", () => document.querySelector(".drop")?.classList.remove("over"));
addEventListener("drop", (event) => {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  document.querySelector(".drop")?.classList.remove("over");
  if (document.querySelector("[data-upload]")) uploadOne([...event.dataTransfer.files]);
  else complain("To add a file, first choose what it is under Data, or click “wearout” to start another study.");
});

// Sent at once and out of turn, since the page is about to go.
for (const leaving of ["beforeunload", "pagehide"]) {
  addEventListener(leaving, () => {
    for (const control of unsent) {
      if (control.dataset.key) send("typed", { key: control.dataset.key, text: control.value }).catch(() => {});
    }
    unsent.clear();
  });
}

// Another tab may have changed the study meanwhile.
document.addEventListener("visibilitychange", () => (document.hidden ? commitAll() : inTurn(refresh)));
addEventListener("focus", () => refresh().catch(() => {}));
addEventListener("beforeunload", (event) => ticked() && event.preventDefault());

focusOn(location.hash ? document.getElementById(decodeURIComponent(location.hash.slice(1))) : null);
uploadOne([...(document.getElementById("file")?.files ?? [])]); // chosen before this script had loaded
watch();
