// Sends each form that changes something to the REST API, and shows the answer.
"use strict";

(() => {
  const HOUR_MS = 3600000;
  const DONE_MS = 5000;
  // Results are worked out again a moment after work is logged.
  const FOLLOW_UP_MS = [3000, 10000];
  const done = document.getElementById("done");

  function request(form, submitter) {
    const filled = ([, value]) => (value instanceof File ? value.name : value) !== "";
    const fields = new Map([...new FormData(form, submitter)].filter(filled));
    // A field may be part of the address.
    const url = form.getAttribute("action").replace(/\{(\w+)\}/, (_, name) => {
      const value = fields.get(name);
      fields.delete(name);
      return encodeURIComponent(value);
    });
    if (fields.has("hours")) {
      // By the server's clock, since the browser's may be wrong.
      const now = Date.parse(document.querySelector("main").dataset.now);
      fields.set("until", new Date(now + HOUR_MS * fields.get("hours")).toISOString());
      fields.delete("hours");
    }
    const method = form.dataset.method ?? "POST";
    if (form.enctype === "multipart/form-data") {
      const body = new FormData();
      fields.forEach((value, name) => body.append(name, value));
      return fetch(url, { method, body, headers: FROM_PAGE });
    }
    const body = fields.size ? JSON.stringify(Object.fromEntries(fields)) : undefined;
    return fetch(url, { method, body, headers: { ...FROM_PAGE, "Content-Type": "application/json" } });
  }

  function refuse(output, text) {
    output.className = "refused";
    output.textContent = text;
  }

  function announce(text) {
    done.textContent = text;
    setTimeout(() => done.textContent === text && (done.textContent = ""), DONE_MS);
  }

  // The account of how a file was read stays on the page, with the means to settle what it asks.
  function showImport(form, output, { stored, account, problem, mapping }) {
    form.querySelector("#propose").onclick = () => (form.elements.mapping.value = mapping);
    form.querySelector("#propose").hidden = !mapping;
    if (problem || /^ +DOUBT/m.test(account)) form.querySelector("details").open = true;
    if (problem) return refuse(output, `${problem}\nNothing was stored. Settle it in the fields above.`);
    const [verdict, text] = ["strong", "pre"].map((tag) => document.createElement(tag));
    verdict.textContent = stored
      ? `Stored ${stored.toLocaleString("en")} readings. Findings follow shortly.`
      : "This is how it reads. Nothing has been stored yet.";
    text.textContent = account;
    output.replaceChildren(verdict, text);
  }

  document.addEventListener("change", ({ target }) => {
    if (target.form?.id !== "import" || target.type !== "file") return;
    target.form.querySelector("#propose").hidden = true;
    target.form.querySelector("output").replaceChildren();
  });

  document.addEventListener("submit", async (event) => {
    const form = event.target;
    if (form.method !== "post" || form.id === "logout") return;
    event.preventDefault();
    if (form.ariaBusy) return;
    const output = form.querySelector("output");
    const isImport = form.id === "import";
    output.className = "";
    output.textContent = isImport ? "Reading the file…" : "";
    form.ariaBusy = "true";
    try {
      const reply = await request(form, event.submitter);
      if (!reply.ok) {
        refuse(output, reply.status === 401 ? "Your login has ended. Log in again." : (await reply.json()).detail);
        if (isImport) form.querySelector("details").open = true;
      } else if (isImport) {
        showImport(form, output, await reply.json());
      } else {
        form.reset();
        announce(form.dataset.done);
        for (const delay of FOLLOW_UP_MS) setTimeout(refresh, delay);
        await refresh();
      }
    } catch {
      refuse(output, "Heliowatch did not answer, so this may not have been saved. Try again.");
    } finally {
      form.ariaBusy = null;
    }
  });
})();
